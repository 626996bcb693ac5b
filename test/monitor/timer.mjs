// The monitor's timer on a running stack, and the rows that it has written.
import assert from 'node:assert/strict';
import { until } from '../support/basics.mjs';

const PREFIX = 'tracehop.monitor.';

/** A row's properties without their prefix, with its measurements as `counts`. */
const fieldsOf = ({ properties, measurements }) => ({
  ...Object.fromEntries(Object.entries(properties).map(([name, value]) => [name.replace(PREFIX, ''), value])),
  counts: measurements,
});

export function timerOn(stack) {
  const named = (name) =>
    stack.rows
      .all()
      .filter((row) => row.name === name)
      .map(fieldsOf);
  const heartbeats = () => named('tracehop.heartbeat');
  return {
    heartbeats,
    alerts: () => named('tracehop.alert'),
    /** Runs it now, and gives the newest heartbeat. */
    async tick() {
      const before = heartbeats().length;
      const { status } = await stack.call('/admin/functions/tracehopMonitor', { json: {} });
      const heartbeat = await until(() => heartbeats().slice(before).at(-1));
      assert.equal(status, heartbeat.error ? 500 : 202);
      return heartbeat;
    },
  };
}
