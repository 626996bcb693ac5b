import type { Entity } from '../../../shared/transports/service-bus/entity';
import type { Message } from './wire';

/** An entity's address. Names are the same in any letter case. */
export const pathOf = ({ name, subscription, deadLetters }: Entity): string =>
  `${name}${subscription ? `/subscriptions/${subscription}` : ''}${deadLetters ? '/$deadletterqueue' : ''}`.toLowerCase();

/** What a queue, a topic or a subscription is set to. */
export interface EntityProperties {
  maxDeliveries: number;
  lockMs: number;
  /** The longest that a message lives. */
  ttlMs: number;
  deadLettersExpired: boolean;
  /** With 0, duplicates are not looked for. */
  duplicateWindowMs: number;
  requiresSession: boolean;
  /** The copies that a subscription takes of a message. */
  select<M extends Message>(message: M): M[];
}

/** Azure's. */
export const DEFAULTS: EntityProperties = {
  maxDeliveries: 10,
  lockMs: 60_000,
  ttlMs: Infinity,
  deadLettersExpired: false,
  duplicateWindowMs: 0,
  requiresSession: false,
  select: (message) => [message],
};

/** The entities that were declared, by their paths. */
export type Entities = ReadonlyMap<string, EntityProperties>;
