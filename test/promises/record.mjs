// released/ records commit d9d6d6d, and is never rewritten: when a test fails against it, the product has broken a promise.
// api.txt, host.json and gateway-settings.json are that commit's own files. program.ts.txt compiled against its types.
// behaviour.json is what observe-*.mjs saw of it, run with that commit's test/support.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const released = (name) =>
  readFileSync(join(import.meta.dirname, 'released', name), 'utf8').replaceAll('\r\n', '\n');

/** The recorded facts that were not seen again. Both are lists of facts by subject, and new facts break nothing. */
export const missing = (recorded, seen) =>
  Object.entries(recorded).flatMap(([subject, facts]) =>
    facts.filter((fact) => !seen[subject]?.includes(fact)).map((fact) => `${subject}: ${fact}`),
  );
