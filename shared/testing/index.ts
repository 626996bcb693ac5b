export {
  replace,
  startTestApp,
  type CallOptions,
  type CallResult,
  type Published,
  type Replacement,
  type TestApp,
  type TestHubEvent,
} from './test-app';
export { formatTree, traceTree, type TraceNode, type TraceTree } from '../analysis/tree';
export { functionsCore } from '../host-protocol/worker';
