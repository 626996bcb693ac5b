import { toLabel, type MessagingSystem } from '../common/message';

export const SERVICE_BUS: MessagingSystem = {
  broker: 'serviceBus',
  name: 'servicebus',
  dependencyType: 'Queue Message | Microsoft.ServiceBus',
};

/** A queue or a topic's subscription, or the dead-letter queue of either. */
export interface Entity {
  /** The queue or topic. */
  name: string;
  subscription?: string;
  deadLetters: boolean;
}

const PATH = /^(.*?)(?:\/subscriptions\/([^/]+))?((?:\/\$transfer)?\/\$deadletterqueue)?$/is;

/** Reads a path such as `orders` or `events/Subscriptions/billing/$DeadLetterQueue`. */
export function parseEntity(path: string): Entity {
  const [, name = '', subscription, deadLetters] = PATH.exec(path)!;
  return { name, subscription, deadLetters: deadLetters !== undefined };
}

/** The entity of a trigger or an output binding, with its `%NAME%` references filled in. */
export function entityOf(
  binding: Readonly<Record<string, unknown>>,
  settings: Readonly<Record<string, string | undefined>> = process.env,
): Entity {
  const [queue, topic, subscription] = [binding.queueName, binding.topicName, binding.subscriptionName].map((option) =>
    toLabel(option)?.replace(/%([^%]+)%/g, (whole, name: string) => settings[name] ?? whole),
  );
  return parseEntity(queue ?? (subscription ? `${topic}/Subscriptions/${subscription}` : (topic ?? '')));
}
