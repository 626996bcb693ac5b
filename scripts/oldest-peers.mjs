// Runs tests in a copy of the built project, with the oldest version of each peer that package.json allows.
// It takes the arguments of test.mjs.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import semver from 'semver';

const cwd = mkdtempSync(join(tmpdir(), 'tracehop-peers-'));
process.on('exit', () => rmSync(cwd, { recursive: true, force: true }));
cpSync('.', cwd, { recursive: true, filter: (path) => !/(?:^|[\\/])(?:node_modules|\.git|\.tracehop)$/.test(path) });

const read = (path) => JSON.parse(readFileSync(join(cwd, path), 'utf8'));
const manifest = read('package.json');
const oldest = Object.entries(manifest.peerDependencies).map(([name, range]) => [name, `${semver.minVersion(range)}`]);
Object.assign(manifest.devDependencies, Object.fromEntries(oldest));
writeFileSync(join(cwd, 'package.json'), JSON.stringify(manifest));

const run = (program, ...args) => execFileSync(program, args, { cwd, stdio: 'inherit' });
run('npm', 'install', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error');
for (const [name, version] of oldest) assert.equal(read(`node_modules/${name}/package.json`).version, version, name);
console.log(oldest.map((peer) => peer.join('@')).join(', '));
run(process.execPath, 'scripts/test.mjs', ...process.argv.slice(2));
