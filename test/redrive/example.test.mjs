// Follows the pipeline example's README from a stuck order to its recovery.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import '../../examples/pipeline/link.mjs';
import { assertShown, commandsOf } from '../package/guides-text.mjs';
import { folderWith, has, ROOT } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { runFolder } from '../support/stack.mjs';

const PAGE = 'examples/pipeline/README.md';

test("the README's three commands print what it shows, and the order completes", async (t) => {
  const [cwd, env] = [join(ROOT, 'examples/pipeline'), { TRACEHOP_DATA_DIR: folderWith() }];
  const stack = await runFolder([join(cwd, 'shop'), join(cwd, 'billing')], env);
  t.after(stack.stop);
  const [, body] = /^curl .* -d '(.*"fail".*)'$/m.exec(readFileSync(join(ROOT, PAGE), 'utf8'));
  has(await stack.call('/api/orders', { body }), { status: 202 });
  const verdict = () => tracehop(['trace', JSON.parse(body).orderId, '--wait', '60s'], { cwd, env });
  has(await verdict(), { text: /: stopped/ });

  const commands = commandsOf(PAGE).filter(({ shown }) => shown !== undefined);
  assert.equal(commands.length, 3);
  for (const command of commands) {
    const { code, text } = await tracehop(command.line.split(' ').slice(2), { cwd, env });
    assert.equal(code, 0, text);
    // A slow machine shows progress.
    assertShown(text.replace(/^.*…\n/gm, ''), command);
  }
  has(await verdict(), { text: /: completed/ });
});
