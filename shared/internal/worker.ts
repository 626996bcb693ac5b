// For the tools in local/ and cli/, and not public: the stand-in for the Node worker. It loads nothing of the library, which is the app's to load.
export { readJsonFile } from '../telemetry/config/json-file';
export {
  endStartUp,
  functions,
  functionsCore,
  installWorker,
  invoke,
  startApp,
  terminateApp,
} from '../testing/host-protocol/worker';
export { sdkInput, type BusAction } from '../testing/transports/service-bus/sdk-input';
export type { BusMessage } from '../testing/transports/service-bus/host-input';
