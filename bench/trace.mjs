// How long `tracehop trace` takes, from the start of the process to its end, among many rows.
import { spawnSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { appendFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, ENV, folderWith, until } from '../test/support/basics.mjs';
import { portalCsv } from '../test/support/exports.mjs';
import { runApp } from '../test/support/stack.mjs';
import { printTable, progress, round, spread, verdict } from './figures.mjs';

const ROWS = 500_000;
const EXPORTED = 30_000;
const LIMIT_MS = 1000;

function shop({ app, output, th }) {
  th.setup();
  app.http('order', {
    methods: ['POST'],
    extraOutputs: [(globalThis.topic = output.eventGrid({ connection: 'EventsTopic' }))],
    handler: () => ({ status: 202 }),
  });
}
