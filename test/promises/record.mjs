// Each folder of released/ records a commit, and is never rewritten: when a test fails against it, the product has broken a
// promise. api.txt, host.json and gateway-settings.json are that commit's own files. program.ts.txt compiled against its types.
// behaviour.json is what observe-*.mjs saw of it, run with that commit's test/support. rows.jsonl and offline.json are what
// it stored for the app of observe-orders.mjs, but for the names of the machine and its folders.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const RELEASES = ['d9d6d6d', '4fe20c7'];

export const released = (release, name) =>
  readFileSync(join(import.meta.dirname, 'released', release, name), 'utf8').replaceAll('\r\n', '\n');

/** The recorded facts that were not seen again. Both are lists of facts by subject, and new facts break nothing. */
export const missing = (recorded, seen) =>
  Object.entries(recorded).flatMap(([subject, facts]) =>
    facts.filter((fact) => !seen[subject]?.includes(fact)).map((fact) => `${subject}: ${fact}`),
  );
