// Which transport serves which binding of the apps.
import { outputsOf, triggerOf, type FunctionMetadata, type InvocationResponse } from '../../shared/internal/host';
import type { AppInfo } from '../host/app';
import type { Invocation } from '../host/host';
import { transportOf, type RunningTransport, type Wiring } from '../transports/transport';

type Transports = readonly RunningTransport[];

/** Sends what an invocation gave its output bindings. A failure here fails the invocation. */
export async function sendOutputs(
  transports: Transports,
  invocation: Invocation,
  response: InvocationResponse,
): Promise<void> {
  for (const { binding, data } of outputsOf(invocation.metadata, response)) {
    const transport = transportOf(transports, 'output', binding);
    if (!transport)
      throw new Error(
        `Its ${binding.type} output was not sent: the local stack has no such service. Run it with --host.`,
      );
    // A broker's status is for its own callers, and not for the function's.
    await transport.broker.output?.(binding, data, invocation).catch((cause: Error) => {
      throw new Error(cause.message, { cause });
    });
  }
}

export const wiringOf = (transports: Transports, app: AppInfo, metadata: FunctionMetadata): Wiring | undefined =>
  transportOf(transports, 'trigger', triggerOf(metadata))?.broker.wiring(app, metadata);

function describe(transports: Transports, app: AppInfo, metadata: FunctionMetadata, external: boolean): string {
  const { type } = triggerOf(metadata);
  const text = wiringOf(transports, app, metadata)?.text;
  if (external) return text ?? type;
  const notes = Object.values(metadata.bindings).flatMap((binding) => {
    if (binding.direction === 'out')
      return transportOf(transports, 'output', binding) ? [] : `its ${binding.type} output binding FAILS HERE`;
    return binding.type === type ? [] : `its ${binding.type} input binding DOES NOTHING HERE`;
  });
  const byHand = `CANNOT RUN HERE: there is no local ${type}. POST /admin/functions/${metadata.name} runs it by hand.`;
  return [text ?? byHand, ...notes].join('; ');
}

/** A line for each function: what feeds it, and what of it cannot run on our host. Then what the transports warn of. */
export function describeWiring(transports: Transports, apps: readonly AppInfo[], external: boolean): string[] {
  const width = Math.max(0, ...apps.flatMap(({ functions }) => functions.map(({ name }) => name.length)));
  const lines = apps.flatMap((app) => [
    ...(apps.length > 1 ? [app.name] : []),
    ...app.functions.map(
      (metadata) => `  ${metadata.name.padEnd(width)}  ${describe(transports, app, metadata, external)}`,
    ),
  ]);
  return [...lines, ...transports.flatMap(({ broker }) => broker.warnings?.(apps) ?? [])];
}
