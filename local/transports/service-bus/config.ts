// The entities that a user has declared in the `Config.json` of Microsoft's Service Bus emulator.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isRecord, readJsonFile } from '../../../shared/internal/helpers';
import type { Entity } from '../../../shared/transports/service-bus/entity';
import type { StackContext } from '../transport';
import { ConfigFile, type GivenProperties } from './config-schema';
import { DEFAULTS, pathOf, type Entities, type EntityProperties } from './entities';
import { selectBy, type Rule } from './rules';

const SETTING = 'TRACEHOP_SERVICE_BUS_CONFIG';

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
  if (!file) throw new Error(`${SETTING} names ${path}, which is not there`);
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

export interface Config {
  entities?: Entities;
  /** What to say at start, given the entities that functions read. */
  notes(read: readonly { entity: Entity }[]): string[];
  /** Names an entity that the file lacks at its first use, as that is often a slip that Azure would refuse. */
  onUse?: (entity: Entity) => void;
}

/** A file is read only when a setting names it, as it changes what subscribers receive. */
export function configOf({ settings, hosts, print }: StackContext): Config {
  const { appRoot } = hosts[0]!.options;
  if (!settings[SETTING]) {
    const hint = `If Config.json is the Service Bus emulator's, set ${SETTING}=Config.json to get its filters and limits here.`;
    return { notes: (read) => (read.length > 0 && existsSync(join(appRoot, 'Config.json')) ? [hint] : []) };
  }
  const path = resolve(appRoot, settings[SETTING]);
  const entities = readConfig(path);
  const named = new Set(entities.keys());
  return {
    entities,
    onUse(used) {
      const entity = pathOf({ ...used, deadLetters: false });
      if (!named.has(entity)) print(`A client uses ${JSON.stringify(entity)}, which ${path} does not declare.`);
      named.add(entity);
    },
    notes: (read) => [
      `Service Bus has the filters and limits of ${path}.`,
      ...[...entities]
        .filter(([, { requiresSession }]) => requiresSession)
        .map(
          ([entity]) =>
            `${entity} has RequiresSession, and sessions are not imitated: it takes messages, but NOTHING CAN RECEIVE THEM.`,
        ),
      ...[...new Set(read.map(({ entity }) => pathOf({ ...entity, deadLetters: false })))]
        .filter((entity) => !entities.has(entity))
        .map((entity) => `That file does not declare ${entity}, so it has Azure's defaults and no filter.`),
    ],
  };
}
