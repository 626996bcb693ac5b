import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from './basics.mjs';

/**
 * Programs that note how they were called, and the PATH that finds nothing else. Each is a function from its arguments
 * to its JSON answer, copied as text into the program; what it throws goes to stderr, with the exit code 1.
 */
export function standIns(programs, given) {
  const source = (name, answer) => `#!${process.execPath}
    const fs = require('node:fs');
    const args = process.argv.slice(2);
    const file = args.find((arg) => arg.startsWith('@'))?.slice(1);
    const call = { program: '${name}', args, file: file && JSON.parse(fs.readFileSync(file, 'utf8')) };
    fs.appendFileSync(__dirname + '/calls', JSON.stringify(call) + '\\n');
    try { console.log(JSON.stringify((${answer})(args, ${JSON.stringify(given)}))); }
    catch (error) { console.error(error.message); process.exit(1); }`;
  const PATH = folderWith(
    Object.fromEntries(Object.entries(programs).map(([name, answer]) => [name, source(name, answer)])),
  );
  for (const name of Object.keys(programs)) chmodSync(join(PATH, name), 0o755);
  const log = join(PATH, 'calls');
  const calls = () =>
    existsSync(log)
      ? readFileSync(log, 'utf8')
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line))
      : [];
  return { PATH, calls };
}
