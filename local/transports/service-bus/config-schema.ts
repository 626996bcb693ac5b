// The `Config.json` of Microsoft's Service Bus emulator, with its defaults. Its own limits, such as a life of an hour at
// most, are not kept. See `ServiceBus-Emulator/Schema` in Azure/azure-service-bus-emulator-installer.
import { z } from 'zod';
import { isRecord } from '../../../shared/internal/helpers';
import { correlationFilter, type Rule } from './rules';
import { sqlAction, sqlFilter } from './sql';

const DURATION = /^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;
const UNIT_SECONDS = [365 * 86_400, 30 * 86_400, 86_400, 3600, 60, 1];

/** As .NET reads an object: names in any letter case, and a null as nothing. An unknown name is refused. */
function object<Shape extends z.ZodRawShape>(shape: Shape) {
  const spell = (key: string): string =>
    Object.keys(shape).find((name) => name.toLowerCase() === key.toLowerCase()) ?? key;
  return z.preprocess(
    (given) =>
      isRecord(given)
        ? Object.fromEntries(
            Object.entries(given).flatMap(([key, value]) => (value === null ? [] : [[spell(key), value]])),
          )
        : given,
    z.strictObject(shape, {
      error: (issue) => (issue.code === 'unrecognized_keys' ? `${issue.keys.join(', ')} is not supported` : undefined),
    }),
  );
}

const duration = (otherwise: string, longest = Infinity) =>
  z
    .string()
    .transform((text) =>
      UNIT_SECONDS.reduce((ms, unit, i) => ms + Math.round(Number(DURATION.exec(text)?.[i + 1] ?? 0) * unit * 1000), 0),
    )
    .refine((ms) => ms > 0, 'It must be a length of time in ISO 8601, such as PT30S')
    .refine((ms) => ms <= longest, `It can be ${longest / 60_000} minutes at most`)
    .prefault(otherwise);

const sql = <T>(compile: (text: string) => T) =>
  object({ SqlExpression: z.string().max(1024) }).transform(({ SqlExpression: text }, context) => {
    try {
      return compile(text);
    } catch (error) {
      context.addIssue(`In "${text}", ${(error as Error).message}`);
      return z.NEVER;
    }
  });

const Name = z.string().min(1);
const text = z.string().optional();
/** .NET also reads a flag or a number from text, which is what a template's variable gives. */
const flag = z.union([z.boolean(), z.stringbool()], 'It must be true or false').default(false);
const noForwarding = z.literal('', 'Forwarding is not supported').optional();

const CorrelationFilter = object({
  ...{ MessageId: text, CorrelationId: text, Label: text, Subject: text, To: text, ReplyTo: text },
  ...{ ContentType: text, SessionId: text, ReplyToSessionId: text },
  Properties: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).default({}),
}).transform(({ Properties, ...fields }) => correlationFilter(fields, Properties));

const RuleEntry = object({
  Name,
  Properties: object({
    FilterType: z.string().regex(/^(?:Correlation|Sql)$/i, 'Only Correlation and Sql are supported'),
    CorrelationFilter: CorrelationFilter.optional(),
    SqlFilter: sql(sqlFilter).optional(),
    Action: sql(sqlAction).optional(),
  }),
}).transform(({ Name: name, Properties: given }, context): Rule => {
  const filter = /sql/i.test(given.FilterType) ? 'SqlFilter' : 'CorrelationFilter';
  if (!given[filter]) context.addIssue(`Its FilterType calls for a ${filter}`);
  return { name, matches: given[filter]!, action: given.Action };
});

const SENT_TO = {
  DefaultMessageTimeToLive: duration('PT1H'),
  RequiresDuplicateDetection: flag,
  DuplicateDetectionHistoryTimeWindow: duration('PT20S'),
};
const READ_FROM = {
  DefaultMessageTimeToLive: duration('PT1H'),
  DeadLetteringOnMessageExpiration: flag,
  LockDuration: duration('PT1M', 5 * 60_000),
  MaxDeliveryCount: z.coerce.number('It must be a whole number').int().min(1).default(3),
  RequiresSession: flag,
  ForwardTo: noForwarding,
  ForwardDeadLetteredMessagesTo: noForwarding,
};

const Queue = object({ Name, Properties: object({ ...SENT_TO, ...READ_FROM }).prefault({}) });
const Subscription = object({
  Name,
  Properties: object(READ_FROM).prefault({}),
  Rules: z.array(RuleEntry).default([]),
});
const Topic = object({
  Name,
  Properties: object(SENT_TO).prefault({}),
  Subscriptions: z.array(Subscription).default([]),
});
const Namespace = object({ Name: text, Queues: z.array(Queue).default([]), Topics: z.array(Topic).default([]) });

export const ConfigFile = object({
  $schema: text,
  UserConfig: object({
    Namespaces: z.array(Namespace).length(1, 'There must be one namespace'),
    Logging: z.unknown().optional(),
  }),
});

export type GivenProperties = Partial<z.output<typeof Queue>['Properties']>;
