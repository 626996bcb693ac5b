// Which topic a setting or a binding means, and which functions get its events.
import { unknownName } from '../../../shared/internal/helpers';
import { hasTrigger, type BindingInfo, type FunctionMetadata } from '../../../shared/internal/host';
import type { AppInfo } from '../../host/app';
import { identityConnection, type Redirect, type Settings } from '../../stack/app-settings';
import { TOPICS } from './topics';

const LOCAL_TOPIC = /(http:\/\/[^/;]+)\/_tracehop\/topics\/([\w-]+)/i;
const AZURE_TOPIC = /https:\/\/([\w-]+)\.[\w.-]*eventgrid\.azure\.(?:net|us|cn)[^;]*/i;

export const redirectTopics =
  (origin: string): Redirect =>
  (name, value) => {
    const address = value.replace(AZURE_TOPIC, `${origin}/_tracehop/topics/$1`);
    if (!LOCAL_TOPIC.test(address)) return undefined;
    const connection = identityConnection(name, 'topicEndpointUri');
    return { [name]: address, ...(connection && { [connection]: `Endpoint=${address};AccessKey=local` }) };
  };

/** An output binding's topic, and the stack that has it. Where its setting names none, the topic is named after the setting. */
export function topicOfBinding(
  { topicEndpointUri, connection }: BindingInfo,
  settings: Settings,
): { topic: string; origin?: string } {
  const name = String(topicEndpointUri ?? connection);
  const value = settings[name] ?? '';
  const [, origin, topic = AZURE_TOPIC.exec(value)?.[1] ?? name] = LOCAL_TOPIC.exec(value) ?? [];
  return { topic, origin };
}

const topicsFedBy = ({ bindings }: FunctionMetadata, settings: Settings): string[] =>
  Object.values(bindings)
    .filter(({ type }) => type.toLowerCase() === 'eventgrid')
    .map((binding) => topicOfBinding(binding, settings).topic);

const pairsOf = ({ settings }: AppInfo): { topic: string; to: string }[] =>
  (settings.TRACEHOP_SUBSCRIPTIONS || undefined)?.split(',').map((pair) => {
    const [topic = '', to = ''] = pair.split('=').map((part) => part.trim());
    return { topic, to };
  }) ?? [];

/** The topics that are always there, and those that the apps name. */
export const knownTopics = (apps: readonly AppInfo[]): string[] => [
  ...new Set([
    ...TOPICS.keys(),
    ...apps.flatMap((app) => [
      ...Object.values(app.settings).flatMap((value) => LOCAL_TOPIC.exec(value ?? '')?.[2] ?? []),
      ...app.functions.flatMap((metadata) => topicsFedBy(metadata, app.settings)),
      ...pairsOf(app).map(({ topic }) => topic),
    ]),
  ]),
];

const canSubscribe = (metadata: FunctionMetadata): boolean =>
  hasTrigger(metadata, 'eventGrid') || hasTrigger(metadata, 'http');

/**
 * An app's functions that get a topic's events: those that its `TRACEHOP_SUBSCRIPTIONS` pairs with the topic, as in
 * `orders=ship,orders=billing/bill`; or else every Event Grid function but one whose output binding would feed itself.
 */
export function subscribersOf(app: AppInfo, topic: string): string[] {
  const pairs = pairsOf(app);
  const subscribes = (metadata: FunctionMetadata): boolean =>
    pairs.length > 0
      ? canSubscribe(metadata) &&
        pairs.some((pair) => pair.topic === topic && [metadata.name, `${app.name}/${metadata.name}`].includes(pair.to))
      : hasTrigger(metadata, 'eventGrid') && !topicsFedBy(metadata, app.settings).includes(topic);
  return app.functions.filter(subscribes).map(({ name }) => name);
}

/** What is wrong with the apps' `TRACEHOP_SUBSCRIPTIONS`. One value may serve them all, so a name need fit only one app. */
export function subscriptionMistakes(apps: readonly AppInfo[]): string[] {
  const known = apps.flatMap((app) =>
    app.functions.filter(canSubscribe).flatMap(({ name }) => [name, `${app.name}/${name}`]),
  );
  const wrong = apps.flatMap(pairsOf).flatMap(({ to }) => (known.includes(to) ? [] : to));
  return [...new Set(wrong)].map(
    (to) => `TRACEHOP_SUBSCRIPTIONS takes topic=function pairs: ${unknownName('function', to, known)}`,
  );
}
