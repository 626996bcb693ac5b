// Reads a row's business keys and its message's envelope. Rows that say the same share one answer, which saves memory.
import { keyValues } from '../../rows/key-values';
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import { brokerOf, placeOf } from '../brokers';
import { remembered } from '../collections';
import type { Envelope } from './facts';
import { NO_KEYS, type Keys } from './keys';
import { eventIdOf, systemOf, typeOf } from './row';

/** Other SDKs write `host/topic/Subscriptions/name`, or `host/hub/ConsumerGroups/name`. */
const ADDRESS =
  /^(?:(?:\w+:\/\/)?[^/]*[.:][^/]*\/)?(.+?)(?:\/(?:Subscriptions\/([^/]+)|ConsumerGroups\/([^/]+)).*)?(?:\/\$DeadLetterQueue)?$/i;

export class Reader {
  private readonly types = remembered((name: string) => typeOf({ name, properties: {} }));
  private readonly places = remembered((system?: string) => remembered((name?: string) => placeOf(system, name)));
  /** For each key, the keys of a row that has it alone, by its value. */
  private readonly alone: ((text: string) => Keys)[];

  /** @param settling the services whose rows show settlements, so that a run without one has not shown its end */
  constructor(
    readonly keyNames: readonly string[],
    readonly settling: ReadonlySet<string | undefined>,
  ) {
    this.alone = keyNames.map((name) =>
      remembered((text: string) =>
        keyNames.map((one) => (one === name ? keyValues({ properties: { [name]: text } }, name) : undefined)),
      ),
    );
  }

  keysOf({ properties }: Row): Keys {
    let keys = NO_KEYS;
    this.keyNames.forEach((name, index) => {
      const own = Object.hasOwn(properties, name) ? this.alone[index]!(properties[name]!) : undefined;
      if (own) keys = keys === NO_KEYS ? own : keys.with(index, own[index]);
    });
    return keys;
  }

  envelopeOf(row: Row, system = systemOf(row)): Envelope {
    const { properties } = row;
    const address = properties[PROPERTY.deadLetterSource] ?? properties[PROPERTY.destination] ?? row.target;
    const [, entity = address, subscription, group] = (address?.includes('/') && ADDRESS.exec(address)) || [];
    const [broker, type] = [brokerOf(system), this.types(properties[PROPERTY.started] ?? row.name)];
    return {
      system,
      broker,
      place: this.places(system)(broker.byType ? (type ?? row.url ?? entity) : entity),
      destination: entity,
      subscription: properties[PROPERTY.subscription] ?? subscription,
      group: properties[PROPERTY.consumerGroup] ?? group,
      type,
      id: eventIdOf(row),
      source: properties[PROPERTY.source],
      partition: properties[PROPERTY.partition],
      sequence: properties[PROPERTY.sequenceNumber] ?? properties[PROPERTY.busSequenceNumber],
    };
  }
}
