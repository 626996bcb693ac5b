// The local stack's own state: the faults that are on, and what its brokers still hold.
import { byId, counted, h, redraw } from './dom';
import { call } from './server';

/** `GET /_tracehop/status`. */
export interface Status {
  faults: Record<string, Record<string, number> | number>;
  backlog: { transport: string; destination: string; consumer: string; count: number }[];
  functions: { app: string; name: string; trigger: string; route?: string; methods?: string[] }[];
  destinations: { transport: string; name: string }[];
}

function faultsOf({ faults }: Status): string[] {
  return Object.entries(faults).flatMap(([service, plan]) =>
    Object.entries(typeof plan === 'object' ? plan : {})
      .filter(([, value]) => value > 0)
      .map(([fault, value]) =>
        fault === 'delayMs'
          ? `${service} delay ${value} ms`
          : `${service} ${fault} ${Number((value * 100).toPrecision(3))}%`,
      ),
  );
}

let heldBefore = false;

export async function showStatus(): Promise<Status> {
  const status = await call<Status>('status');
  const faults = faultsOf(status);
  const backlog = status.backlog.filter(({ count }) => count > 0);
  // Every message is in a backlog for a moment, which should not make the page jump.
  const lasting = heldBefore ? backlog : [];
  heldBefore = backlog.length > 0;
  const held = lasting.map(
    ({ count, destination, consumer }) =>
      `${counted(count, 'message')} in ${destination} ${consumer === '(nobody)' ? 'that no function reads' : `for ${consumer}`}`,
  );
  redraw(byId('conditions'), [faults, held], () => [
    faults.length > 0 && h('p', { class: 'banner stopped' }, h('strong', {}, 'Faults are on: '), faults.join(', ')),
    held.length > 0 && h('p', { class: 'banner waiting' }, h('strong', {}, 'Backlog: '), held.join('; ')),
  ]);
  return status;
}
