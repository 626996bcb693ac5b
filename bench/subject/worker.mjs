// What stands in for the platform in every subject.
export * as worker from '../../shared/testing/host-protocol/worker.ts';
export { eventHubInput } from '../../shared/testing/transports/event-hubs/host-input.ts';
export { httpInput } from '../../shared/testing/transports/http/host-input.ts';
export { toRequest } from '../../shared/transports/common/host-rpc.ts';
