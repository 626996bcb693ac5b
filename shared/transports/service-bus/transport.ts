import type { Transport } from '../../core/transport';
import { whenAppLoads } from '../../telemetry/instrument/app-package';
import { ownSdkSpans } from '../../telemetry/instrument/azure-sdk';
import { settingName } from '../common/binding-options';
import { publishBodies, sizesOf } from '../common/in-body';
import { autoCompletes, entityOf, SERVICE_BUS } from './entity';
import { receive } from './receive';
import { sdkSpans } from './sdk-spans';
import { traceServiceBus, type ServiceBusClientClass } from './sender';

const SDK = '@azure/service-bus';
/** The Standard tier's limit. Premium's is 1 MB unless the entity sets more, and a binding is not told which holds. */
const LIMIT_STEP = 256 * 1024;
/** The message's id, annotations and properties count too. */
const HEADER_BYTES = 1024;

/** Whether our field takes a message past none of the likely limits. */
function fits(marked: unknown, original: unknown): boolean {
  const before = sizesOf(original);
  return sizesOf(marked).every((size, i) => size + HEADER_BYTES <= Math.ceil(before[i]! / LIMIT_STEP) * LIMIT_STEP);
}

export const serviceBus: Transport = {
  triggers: ['servicebustrigger'],
  faasTrigger: 'pubsub',
  install() {
    whenAppLoads(SDK, (sdk: { ServiceBusClient: ServiceBusClientClass }) => traceServiceBus(sdk.ServiceBusClient));
    ownSdkSpans(SDK, sdkSpans);
  },
  declare(trigger, { settings, host }) {
    const { name, subscription, deadLetters } = entityOf(trigger, settings);
    return {
      system: SERVICE_BUS.name,
      // Whoever reads a dead-letter queue is no consumer of what is sent to its entity.
      destination: deadLetters ? `${name}/$deadletterqueue` : name,
      subscription,
      connection: settingName(trigger.connection),
      autoComplete: autoCompletes(trigger, host) ? undefined : false,
    };
  },
  receive,
  outputs: { servicebus: (binding, value) => publishBodies(SERVICE_BUS, entityOf(binding).name, value, { fits }) },
};
