// The setting that names a `Config.json`, and what the stack says about that file.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Entity } from '../../../shared/transports/service-bus/entity';
import type { StackContext } from '../transport';
import { pathOf, type Entities } from './entities';

const SETTING = 'TRACEHOP_SERVICE_BUS_CONFIG';

export interface Config {
  entities?: Entities;
  /** What to say at start, given the entities that functions read. */
  notes(read: readonly { entity: Entity }[]): string[];
  /** Names an entity that the file lacks at its first use, as that is often a slip that Azure would refuse. */
  onUse?: (entity: Entity) => void;
}

/** A file is read only when a setting names it, as it changes what subscribers receive. */
export async function configOf({ settings, hosts, print }: StackContext): Promise<Config> {
  const { appRoot } = hosts[0]!.options;
  if (!settings[SETTING]) {
    const hint = `If Config.json is the Service Bus emulator's, set ${SETTING}=Config.json to get its filters and limits here.`;
    return { notes: (read) => (read.length > 0 && existsSync(join(appRoot, 'Config.json')) ? [hint] : []) };
  }
  const path = resolve(appRoot, settings[SETTING]);
  if (!existsSync(path)) throw new Error(`${SETTING} names ${path}, which is not there`);
  const entities = (await import('./config.js')).readConfig(path);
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
