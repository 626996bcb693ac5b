// For the tools in local/ and cli/, and not public: what the Functions host hands its worker, and how it reads host.json and routes.
export { HostConfig, parseTimeSpan } from '../telemetry/config/host-config';
export { valueAt } from '../telemetry/keys/path';
export { bodyKeys, mergeBindingData, type BindingData } from '../testing/host-protocol/binding-data';
export { reserialize } from '../testing/host-protocol/reserialize';
export {
  hasTrigger,
  outputsOf,
  takesBatches,
  toRequest,
  triggerOf,
  type BindingInfo,
  type FunctionMetadata,
  type InvocationRequest,
  type InvocationResponse,
  type LogLine,
  type RetryOptions,
  type TriggerInput,
  type TypedData,
} from '../transports/common/host-rpc';
export { toJsonProperties } from '../testing/host-protocol/typed-data';
export { fillExpressions, withSettings } from '../transports/common/binding-options';
export { contentOf, CONTEXT_FIELD } from '../transports/common/in-body';
export { setField } from '../transports/common/json-field';
export { isPlainObject } from '../transports/common/publish';
export { createRouter, templateOf, type Router } from '../transports/http/host-routes';
