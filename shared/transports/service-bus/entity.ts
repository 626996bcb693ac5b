import type { AppSettings } from '../../core/transport';
import { withSettings } from '../common/binding-options';
import type { MessagingSystem } from '../common/message';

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
  const [queue, topic, subscription] = [binding.queueName, binding.topicName, binding.subscriptionName].map(
    (option) => withSettings(option, settings) || undefined,
  );
  return parseEntity(queue ?? (subscription ? `${topic}/Subscriptions/${subscription}` : (topic ?? '')));
}

/** Whether the host completes a message once its handler has returned. The trigger's own option wins over host.json. */
export function autoCompletes(trigger: Readonly<Record<string, unknown>>, host: AppSettings['host']): boolean {
  const { autoCompleteMessages: own } = trigger;
  if (typeof own === 'boolean') return own;
  return host?.get('extensions:serviceBus:autoCompleteMessages')?.toLowerCase() !== 'false';
}
