import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { OpenList } from '../../dist/shared/core/open-list.js';
import { SEEDED } from '../support/basics.mjs';

/** Walks a collection, and at each item makes the next changes: a number deletes that item, and `null` adds a new one. */
function walk(collection, [first, ...later]) {
  const items = [];
  const change = (changes = []) => {
    for (const index of changes)
      if (index === null) collection.add((items[items.length] = { id: items.length }));
      else if (index < items.length) collection.delete(items[index]);
  };
  change(first);
  const seen = [];
  for (const { id } of collection) {
    seen.push(id);
    change(later.shift());
  }
  return { seen, size: collection.size, left: [...collection].map(({ id }) => id) };
}

test('the list of open operations acts as a Set does, also when it changes during a walk', () => {
  const changes = fc.array(fc.oneof(fc.constant(null), fc.nat(12)));
  fc.assert(
    fc.property(fc.array(changes), (steps) => assert.deepEqual(walk(new OpenList(), steps), walk(new Set(), steps))),
    SEEDED,
  );
});
