import type { Transport } from '../../core/transport';
import { whenAppLoads } from '../../telemetry/instrument/app-package';
import { ownSdkSpans } from '../../telemetry/instrument/azure-sdk';
import { publishBodies } from '../common/in-body';
import { autoCompletes, entityOf, SERVICE_BUS } from './entity';
import { receive } from './receive';
import { sdkSpans } from './sdk-spans';
import { traceServiceBus, type ServiceBusClientClass } from './sender';

const SDK = '@azure/service-bus';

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
      autoComplete: autoCompletes(trigger, host) ? undefined : false,
    };
  },
  receive,
  outputs: { servicebus: (binding, value) => publishBodies(SERVICE_BUS, entityOf(binding).name, value) },
};
