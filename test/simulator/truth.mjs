// The truth about an order is what an ideal person on call would say at the time of judgement, who knows all that has
// happened and the limits in docs/verdicts.md, and cannot see the future. The order's state is the worst of its debts:
//
//   a message that its consumer has not taken   waiting for 15 minutes from when it was due, or from when the consumer
//                                               last took an older one, then stopped
//   a failed delivery that has tries left       waiting for 15 minutes, or Event Grid's 24 hours, then stopped
//   a dead letter, or what a hub has passed     stopped, until a copy has been handled
//   a request that failed or was refused        stopped, until it is made again; no debt once the order has ended
//   a send that failed and was not made again   stopped
//   an error that was logged and swallowed      stopped
//   no end reached, and not concluded           waiting until the time limit from its first row, then stopped
//
// With no debt it has completed. The business has its time limit whether or not the end is declared, so an order that
// was lost in silence has stopped either way. Undeclared, that limit does not overrule the platform's own.
//
// Nobody is held to what rows cannot show, so a second answer is fair too in these cases, and the tables count them apart:
//
//   within ten seconds of a limit               the state on its other side
//   a swallowed error, before the time limit    waiting: the order may yet go on
//   a subscriber, or side work that swallowed   no debt, unless at least 20 other orders show what it always does
//   a hub's consumer that has never run         no debt
//   a lost lock, before the last delivery       no debt: nothing tells that this lock was lost too
//   a failed copy of work that was done         no debt
import { keyValues } from '../../dist/shared/rows/key-values.js';
import { GRID_LIFETIME, PATIENCE, SECOND } from './limits.mjs';
import { canFanOut, hasFilters, named, subscribersOf } from './scenario/shape.mjs';
import { KEY } from './world/library.mjs';

export const STATES = ['completed', 'waiting', 'stopped'];
const MARGIN = 10 * SECOND;
const ENOUGH_PEERS = 20;

/** The fair states of a debt that falls due at this time, the true one first. */
function until(limit, now) {
  const states = now > limit ? ['stopped', 'waiting'] : ['waiting', 'stopped'];
  return Math.abs(now - limit) < MARGIN ? states : states.slice(0, 1);
}

/** The runs which show that a subscriber has no filter: of the messages up to its last, it took all but one in 20. */
function proofOfNoFilter(fn, ledger) {
  const offered = ledger.offered.get(fn);
  const span = offered.slice(0, offered.findLastIndex(({ tries }) => tries > 0) + 1);
  const taken = span.filter(({ tries }) => tries > 0);
  const orders = new Set(taken.flatMap(({ message }) => message.items.map(({ order }) => order)));
  const enough = Math.min(taken.length, orders.size) >= ENOUGH_PEERS && taken.length >= 0.95 * span.length;
  return enough && !fn.filtered ? taken.map(({ runs }) => runs[0]) : undefined;
}

function untaken({ fn, message }, { ledger, now }) {
  const older = ledger.offered.get(fn).filter((other) => other.tries > 0 && other.message.dueAt <= message.dueAt);
  const states = until(Math.max(message.dueAt, ...older.map(({ firstTriedAt }) => firstTriedAt)) + PATIENCE, now);
  // A hub has no filters, but a consumer that has never run may be switched off on purpose.
  const anyRun = ledger.offered.get(fn).find(({ tries }) => tries > 0)?.runs;
  const peers = hasFilters(fn) ? proofOfNoFilter(fn, ledger) : canFanOut(fn) ? anyRun : [];
  const passedBy = message.consumers.size > 0;
  if (!peers) states.push(passedBy ? 'completed' : 'waiting');
  const { sender } = message;
  return { why: 'untaken', states, at: [fn.name, sender.fn.name], runs: [sender], peers: passedBy ? peers : [] };
}

function failed(delivery, order, { scenario, ledger, now }) {
  const { fn, message, dead, lockLost, runs, items } = delivery;
  const limit = fn.trigger === 'grid' ? delivery.firstTriedAt + GRID_LIFETIME : runs.at(-1).time + PATIENCE;
  const states = dead ? ['stopped'] : until(limit, now);
  const wasDone = items.every((item) => item.order !== order || ledger.of(order).done.has(`${fn.name} ${item.part}`));
  if (lockLost ? !dead : wasDone) states.push('completed');
  // Where a sibling may have taken the message, its sender's rows do not show this debt.
  const alone = message.sender && subscribersOf(scenario.functions, fn.channel.name).length === 1;
  const shownBy = lockLost ? runs.slice(-1) : alone ? [message.sender, ...runs] : runs;
  return { why: dead ? 'given up' : 'to be tried again', states, at: [fn.name], runs: shownBy };
}

function debtsOf(order, played, declared) {
  const { scenario, ledger, now } = played;
  const { deliveries, notes, startedAt, ended, onMain, done } = ledger.of(order);
  const deadline = until(startedAt + scenario.withinMs, now);
  const debts = [];

  for (const delivery of deliveries) {
    // A copy that a person has sent is no debt of its own before it is taken: the dead letter still stands for it.
    if (!delivery.items.some((item) => item.order === order) || (delivery.message.resent && !delivery.tries)) continue;
    const debt = delivery.tries > 0 ? failed(delivery, order, played) : untaken(delivery, played);
    debts.push({ ...debt, main: delivery.fn.main });
  }
  for (const { kind, run, to } of notes) {
    if (kind === 'concluded') continue;
    const { name, main } = run.fn;
    const states = ['stopped'];
    if (kind === 'swallowed' && main) states.push(...deadline);
    if (kind === 'swallowed' && !main && ledger.served.get(run.fn).size <= ENOUGH_PEERS) states.push('completed');
    if (kind === 'unsent' && done.has(`${to.name} 0`)) states.push('completed');
    debts.push({ why: kind, states, at: [name], runs: [run] });
  }

  if (ended || notes.some(({ kind }) => kind === 'concluded')) return debts;
  // A poller that skips an order in silence leaves no row of it, so the function before it is the last to be seen.
  const last = onMain.at(-1);
  const at = [last.name, ...(last.trigger === 'timer' ? [named(scenario.functions, last.parent).name] : [])];
  const underWay = debts.find(({ main }) => main);
  const states = declared || !underWay || underWay.states.includes('completed') ? deadline : ['waiting'];
  return [...debts, { why: 'no end', states, at: [...at, ...(underWay?.at ?? [])], runs: [], always: declared }];
}

/** A debt's `runs` show it by their rows about the order, as long as its `peers`, if it needs any, are whole. */
function shows({ states, always, runs, peers = [] }, { id }, rows) {
  if (states.includes('completed')) return false;
  const isAbout = (row) =>
    keyValues(row, KEY).includes(id) || (row.severity === 'error' && row.name.endsWith(` ${id}`));
  const isLeft = (run) => run.rows.some((row) => rows.has(row) && isAbout(row));
  return always || (runs.some(isLeft) && peers.every((run) => run.rows.every((row) => rows.has(row))));
}

/**
 * Each order that has begun, as `{ order, state, fair, at, debts, isShownBy }`. `fair` holds the state and any other that
 * is fair, and `at` the functions that a stop may name. `isShownBy(rows)` tells whether a set of rows still holds any
 * sign that it has not completed.
 */
export function truthsOf(played, declared) {
  const begun = played.scenario.orders.filter((order) => played.ledger.of(order).startedAt !== undefined);
  return begun.map((order) => {
    const debts = debtsOf(order, played, declared);
    const ranks = debts.map(({ states }) => states.map((state) => STATES.indexOf(state)));
    const least = Math.max(0, ...ranks.map((options) => Math.min(...options)));
    return {
      order,
      debts,
      state: STATES[Math.max(0, ...ranks.map(([rank]) => rank))],
      fair: STATES.filter((_, rank) => rank === least || (rank > least && ranks.flat().includes(rank))),
      at: debts.flatMap(({ states, at }) => (states.includes('stopped') ? at : [])),
      isShownBy: (rows) => debts.some((debt) => shows(debt, order, rows)),
    };
  });
}
