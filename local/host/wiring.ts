import { templateOf } from '../../shared/transports/http/host-routes';
import { hasTrigger, triggerOf, type FunctionMetadata } from '../../shared/host-protocol/rpc';
import { TOPICS } from '../transports/event-grid/topics';
import { resolveNames, topicOf } from '../stack/app-settings';
import { subscribersOf } from '../transports/event-grid/trigger';
import { sourceOf } from '../transports/event-hubs/trigger';
import type { App } from './host';

const SERVED_BINDINGS = /trigger$|^(?:http|eventgrid|eventhub)$/i;

function describeTrigger(app: App, metadata: FunctionMetadata): string {
  const { type, methods = ['*'], schedule } = triggerOf(metadata);
  if (hasTrigger(metadata, 'http'))
    return `${(methods as string[]).join(',')} ${templateOf(metadata, app.config.facts.routePrefix)}`;
  if (hasTrigger(metadata, 'timer')) return `timer ${resolveNames(schedule, app.settings)}`;
  if (hasTrigger(metadata, 'eventGrid')) {
    const topics = new Set([...TOPICS.keys(), ...Object.values(app.settings).flatMap((value) => topicOf(value) ?? [])]);
    return `topics ${[...topics].filter((topic) => subscribersOf(app, topic).includes(metadata.name)).join(', ') || '(none)'}`;
  }
  if (!hasTrigger(metadata, 'eventHub'))
    return `CANNOT RUN HERE: there is no local ${type}. POST /admin/functions/${metadata.name} runs it by hand.`;
  const { hub, group } = sourceOf(metadata, app.settings);
  const first = app.functions.find(
    (other) =>
      hasTrigger(other, 'eventHub') && JSON.stringify(sourceOf(other, app.settings)) === JSON.stringify({ hub, group }),
  );
  return `hub ${hub}, group ${group}${first === metadata ? '' : `; GETS NO EVENTS, as ${first?.name} reads with the same group`}`;
}

/** A line for each function: what feeds it, and what of it cannot run locally. */
export function describeWiring(app: App): string[] {
  const width = Math.max(0, ...app.functions.map(({ name }) => name.length));
  return app.functions.map((metadata) => {
    const unserved = Object.values(metadata.bindings).filter(({ type }) => !SERVED_BINDINGS.test(type));
    const note = unserved
      .map(({ type, direction }) => `; its ${type} ${direction}put binding DOES NOTHING HERE`)
      .join('');
    return `  ${metadata.name.padEnd(width)}  ${describeTrigger(app, metadata)}${note}`;
  });
}
