// Reads the commands that a page shows, and compares what it shows of their output with the real one.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/basics.mjs';

export const blocks = (page, language) =>
  [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```(\w+)\n([^]*?)^```/gm)]
    .filter(([, name]) => name === language)
    .map(([, , text]) => text);

/** A page's commands. In a block, one that follows `$ ` has its output under it. */
export const commandsOf = (page) => [
  ...blocks(page, 'sh').flatMap((text) => text.match(/.+/g).map((line) => ({ line: line.replace(/ +# .*/, '') }))),
  ...[...blocks(page, 'console'), ...blocks(page, 'text')].flatMap((text) =>
    text
      .split(/^\$ /m)
      .slice(1)
      .map((part) => ({ line: part.split('\n')[0], shown: part.slice(part.indexOf('\n') + 1) })),
  ),
];

/** Takes out what is only an example: ids of traces and groups, times, durations and ports. */
const steady = (text) =>
  text
    .replace(/\b(?:[0-9a-f]{32}|[0-9a-f]{8})\b/g, '<id>')
    .replace(/\d{4}-\d\d-\d\d/g, '<date>')
    .replace(/\d\d:\d\d:\d\d(?:\.\d+)?/g, '<time>')
    .replace(/\b[\d.]+ (?:ms|s|min)\b/g, '<duration>')
    .replace(/127\.0\.0\.1:\d+/g, '<address>');

/** `…` stands for any part of a line, or by itself for any lines. */
export function isShown(output, shown) {
  const lines = steady(shown).match(/.*\n/g) ?? [];
  const pattern = lines.map((line) =>
    line === '…\n' ? '(?:.*\n)*?' : line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*'),
  );
  return new RegExp(`^${pattern.join('')}$`).test(steady(output));
}

export const assertShown = (output, { line, shown }) =>
  assert.ok(isShown(output, shown), `The manual says that "${line}" prints\n${shown}\nbut it prints\n${output}`);
