// The app's own @azure/eventgrid has one row for a call, whatever it sends. This says whose orders those events are.
import type { RequestWatcher } from '../../telemetry/instrument/sdk-requests';
import { describeKeys } from '../../telemetry/keys/lift';

export const watchPublish: RequestWatcher = ({ body }, call) => void describeKeys(call, body);
