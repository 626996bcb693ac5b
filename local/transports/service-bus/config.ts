// The entities that a user has declared in the `Config.json` of Microsoft's Service Bus emulator.
import { isRecord, readJsonFile } from '../../../shared/internal/helpers';
import { ConfigFile, type GivenProperties } from './config-schema';
import { DEFAULTS, pathOf, type Entities, type EntityProperties } from './entities';
import { selectBy, type Rule } from './rules';

const toProperties = (given: GivenProperties, rules: readonly Rule[] = []): EntityProperties => ({
  maxDeliveries: given.MaxDeliveryCount ?? DEFAULTS.maxDeliveries,
  lockMs: given.LockDuration ?? DEFAULTS.lockMs,
  ttlMs: given.DefaultMessageTimeToLive ?? DEFAULTS.ttlMs,
  deadLettersExpired: given.DeadLetteringOnMessageExpiration ?? false,
  duplicateWindowMs: given.RequiresDuplicateDetection ? given.DuplicateDetectionHistoryTimeWindow! : 0,
  requiresSession: given.RequiresSession ?? false,
  select: selectBy(rules),
});

/** A place in the file, with each item of a list called by its name: `Queues[orders].Properties.ForwardTo`. */
function placeOf(file: unknown, path: readonly PropertyKey[]): string {
  let at = file;
  const steps = path.map((key) => {
    at = (at as Record<PropertyKey, unknown> | undefined)?.[key];
    return typeof key === 'number'
      ? `[${isRecord(at) && typeof at.Name === 'string' ? at.Name : key}]`
      : `.${String(key)}`;
  });
  return (
    steps
      .slice(steps.length > 3 ? 3 : 0)
      .join('')
      .slice(1) || 'The file'
  );
}

/** Throws one error that names everything in the file that is wrong or not supported. */
export function readConfig(path: string): Entities {
  const file = readJsonFile(path);
  const refuse = (faults: string[]): never => {
    throw new Error([`The local Service Bus cannot use ${path}:`, ...faults].join('\n  '));
  };
  const { data, error } = ConfigFile.safeParse(file);
  if (error) return refuse(error.issues.map((issue) => `${placeOf(file, issue.path)}: ${issue.message}`));

  const { Queues, Topics } = data.UserConfig.Namespaces[0]!;
  const entities = new Map<string, EntityProperties>();
  const add = (name: string, subscription: string | undefined, properties: EntityProperties): void => {
    const entity = pathOf({ name, subscription, deadLetters: false });
    if (entities.has(entity)) refuse([`${entity} is declared twice`]);
    entities.set(entity, properties);
  };
  for (const { Name, Properties } of [...Queues, ...Topics]) add(Name, undefined, toProperties(Properties));
  for (const { Name: topic, Subscriptions } of Topics)
    for (const { Name, Properties, Rules } of Subscriptions) add(topic, Name, toProperties(Properties, Rules));
  return entities;
}
