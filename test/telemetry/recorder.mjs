// One traced function in this process, and the rows of each call as ingestion would get them.
import { startTestApp } from 'tracehop/testing';
import { envelopeToRow as toRow } from '../../dist/shared/internal/rows.js';
import { toEnvelope } from '../../dist/shared/telemetry/export/envelope.js';

/** Gives a function that runs a handler for a request, and gives the rows that it made, its request row last. */
export async function startRecorder(options) {
  let current;
  const kit = await startTestApp(async () => {
    const [{ app }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
    setup(options);
    app.get('run', async (...args) => void (await current(...args)));
  });
  return async (handler, { query = '', headers } = {}) => {
    current = handler;
    const { rows, error } = await kit.request(`/api/run${query}`, { headers });
    if (error) throw error;
    return rows.map((row) => toRow(JSON.parse(toEnvelope(row, 'key'))));
  };
}
