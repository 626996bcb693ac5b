import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { released } from './record.mjs';
import { readRecord } from './released-api.mjs';
import { brokenClaims } from './type-checks.mjs';

for (const [release, count] of [
  ['d9d6d6d', 105],
  ['4fe20c7', 120],
]) {
  const record = readRecord(released(release, 'api.txt'));

  test(`every export of ${release} can stand in for what it was, and a user's program still compiles`, () =>
    assert.deepEqual(
      brokenClaims(import.meta.dirname, record, { 'program.ts': released(release, 'program.ts.txt') }),
      [],
    ));

  test(`every function, class and constant of ${release} is there at run time, by import and by require`, async () => {
    const values = new Set(record.declarations.match(/(?<=^(?:function|class|const) )\w+/gm));
    assert.equal(values.size, count);
    for (const [entry, names] of record.entries) {
      for (const loaded of [await import(entry), createRequire(import.meta.url)(entry)])
        assert.deepEqual(
          names.filter((name) => values.has(name) && loaded[name] === undefined),
          [],
          entry,
        );
    }
  });
}

test('the check passes additions and widening, and names each kind of break', () => {
  // What was released, what it has become, and the claims that must then fail.
  const changes = [
    ['function more(a: string): void;', 'function more(a: string | number, b?: 1): 2;'],
    ["type Kind = 'a';", "type Kind = 'a' | 'b';"],
    ['interface WideOptions { a?: string; }', 'interface WideOptions { a?: string | string[]; b?: 1; }'],
    [
      "interface Operation { kind: Kind; end: 'ok'; }",
      "interface Operation { kind: Kind; end: 'ok' | 'cut'; more(): void; }",
    ],
    [
      'function visit(f: (operation: Operation) => void): void;',
      'function visit(f: (operation: Operation) => void): void;',
    ],
    ['function gone(): void;', '', 'is exported by ./today'],
    ['function needs(a: string): void;', 'function needs(a: string, b: 1): void;', 'is used as before'],
    ['function narrow(a: string | number): void;', 'function narrow(a: string): void;', 'is used as before'],
    ['function maybe(): string;', 'function maybe(): string | undefined;', 'is used as before'],
    ['const LIMIT: { a: 1 };', 'const LIMIT: { b: 1 };', 'is used as before'],
    ["type Fewer = 'a' | 'b';", "type Fewer = 'a';", 'takes what it took'],
    ['interface LessOptions { a?: 1; b?: 1; }', 'interface LessOptions { a?: 1; }', 'has its members'],
    ['interface StrictOptions { a?: 1; }', 'interface StrictOptions { a: 1; }', 'takes what it took'],
    ['interface Store { get(): void; }', 'interface Store { get(): void; list(): void; }', 'takes what it took'],
    ['interface Row { a: 1; }', 'interface Row { a?: 1; }', 'is read as before'],
    ['interface TestApp { call(a: 1 | 2): void; }', 'interface TestApp { call(a: 1): void; }', 'is read as before'],
    ['interface Box<T = 1> { a: T; }', 'interface Box<T> { a: T; }', 'can be named as before'],
    ['class Oops { constructor(a: 1 | 2); }', 'class Oops { constructor(a: 1); }', 'is made as before'],
  ];
  const nameOf = (text) => /^\w+ (\w+)/.exec(text)[1];
  const was = {
    entries: [['./today', changes.map(([text]) => nameOf(text))]],
    declarations: changes.map(([text]) => text).join('\n'),
  };
  const today = changes.map(([, text]) => text && `export declare ${text}`).join('\n');
  assert.deepEqual(
    brokenClaims(import.meta.dirname, was, { 'today.ts': today }).map(({ claim }) => claim),
    changes.flatMap(([text, , claim]) => (claim ? `${nameOf(text)} ${claim}` : [])),
  );
});
