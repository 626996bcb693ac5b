// Preloaded: kills the command when each of several letters has come to another step, so that one death leaves them all.
// KILL_AT lists the steps as the letters leave: "never,before sent". Only the last may be "amid sending".
const fs = require('node:fs');
const { DeadLetterQueue } = require('../../dist/cli/redrive/brokers/dead-letter-queue.js');
const { PoisonQueue } = require('../../dist/cli/redrive/brokers/poison-queue.js');

const moments = process.env.KILL_AT.split(',');
const kill = () => process.kill(process.pid, 'SIGKILL');
/** By letter id. */
const planned = new Map();
let left = moments.filter((moment) => moment !== 'never').length;
let letLastGo;
const othersStand = new Promise((resolve) => (letLastGo = resolve));

/** A letter that has come to its moment goes no further. */
async function pass(id, moment) {
  if (planned.get(id) !== moment) return;
  if (--left === 0) kill();
  if (left === 1) letLastGo();
  await new Promise(() => undefined);
}

for (const { prototype } of [DeadLetterQueue, PoisonQueue]) {
  const { read, send, remove } = prototype;
  Object.assign(prototype, {
    async read(letter) {
      if (!planned.has(letter.id)) planned.set(letter.id, moments[planned.size]);
      if (planned.get(letter.id) === 'amid sending') await othersStand;
      return read.call(this, letter);
    },
    async send(wire, marks) {
      await pass(marks.id, 'after sending');
      const copy = await send.call(this, wire, marks);
      await pass(marks.id, 'before sent');
      return copy;
    },
    async remove(letter) {
      await pass(letter.id, 'after sent');
      await remove.call(this, letter);
      await pass(letter.id, 'before removed');
    },
  });
}

const { appendFileSync } = fs;
fs.appendFileSync = (path, text) => {
  const due = planned.get(/"letter":"([^"]+)"/.exec(text)?.[1]) === 'amid sending';
  appendFileSync(path, due ? text.slice(0, 60) : text);
  if (due) kill();
};
