// For the tools in local/ and cli/, and not public: what the Functions host hands its worker, and how it reads host.json and routes.
export { HostConfig, parseTimeSpan } from '../config/host-config';
export { bodyKeys, mergeBindingData, type BindingData } from '../host-protocol/binding-data';
export { reserialize } from '../host-protocol/reserialize';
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
} from '../host-protocol/rpc';
export { toJsonProperties } from '../host-protocol/typed-data';
export { fillExpressions, withSettings } from '../messaging/binding-options';
export { contentOf, CONTEXT_FIELD } from '../messaging/in-body';
export { setField } from '../messaging/json-field';
export { isPlainObject } from '../messaging/publish';
export { createRouter, templateOf, type Router } from '../transports/http/host-routes';
