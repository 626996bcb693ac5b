export { replace, type CallOptions, type CallResult, type Published, type Replacement } from './call';
export { startTestApp, type TestApp } from './test-app';
export type { TestHubEvent } from '../transports/event-hubs/kit';
export type { Settled, TestBusMessage } from '../transports/service-bus/kit';
export { formatTree, traceTree, type TraceNode, type TraceTree } from '../analysis/tree';
export { diagnose, type Diagnosis } from './diagnose';
export type { Finding, FindingKind, Replay, State, Verdict } from '../analysis/findings';
export { functionsCore } from '../host-protocol/worker';
