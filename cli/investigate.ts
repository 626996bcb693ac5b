// From a text and a source of rows to the analysis. This gathers; `shared/analysis` judges.
import {
  analyse,
  groupBy,
  hashKey,
  idBegunBy,
  invocationOf,
  isLoose,
  keyNamesOf,
  matcherOf,
  namesInAddress,
  type Analysis,
  type Clock,
  type Subject,
} from '../shared/internal/analysis';
import type { Row } from '../shared/internal/rows';
import { Dossier } from './dossier';
import { leadsOf, tracesNamedBy, linkedTraces, peerTexts, peerTraces, storeTexts } from './leads';
import type { RowSource, Selection } from '../shared/internal/sources';

/** How many matching traces are read, the newest first. */
const MAX_MATCHING = 200;
/** How many of the newest rows of other messages tell about a consumer. */
const MAX_PEERS = 2000;
/** Each hop with no trace context takes a round. */
const MAX_ROUNDS = 12;

export interface Investigation extends Analysis {
  /** What the text was taken for. */
  subject: Subject;
  /** Whether anything matches exactly. If not, the analysis may be of other work altogether. */
  exact: boolean;
  /** Whatever makes the answer less than sure, as plain sentences. */
  notes: string[];
}

/** What a text stands for, and the rows that have it. */
export interface Match extends Selection {
  subject: Subject;
}

/**
 * Finds the rows that a text is about: a trace id or `traceparent`, a business key, an id, `name=value`, any property, or
 * else a part of one. Only the surest kind of match counts. With no match, `rows` is empty.
 */
export async function findRows(typed: string, source: RowSource): Promise<Match> {
  const text = typed.trim();
  const notes: string[] = [];
  const best = ({ rows, notes: more }: Selection, ...subjects: Subject[]): Match | undefined => {
    notes.push(...more);
    for (const subject of subjects) {
      const matches = matcherOf(subject, rows);
      if (rows.some(matches))
        return { subject, notes, rows: rows.filter((row) => matches(row) || namesInAddress(subject, row)) };
    }
    return undefined;
  };
  const traceId = /^(?:00-)?([0-9a-f]{32})(?:-[0-9a-f]{16}-[0-9a-f]{2})?$/i.exec(text)?.[1]?.toLowerCase();
  const [, property, value = ''] = /^([\w.-]+)=(.+)$/s.exec(text) ?? [];
  const [texts, values] = [[...new Set([text, typed]), hashKey(text)], property ? [value, hashKey(value)] : []];
  const named: Subject[] = property ? [{ by: 'value', texts: values, property }] : [];
  const none: Match = { subject: { by: 'part', texts: [text] }, rows: [], notes };
  if (!text) return none;
  return (
    (traceId ? best(await source.traces([traceId]), { by: 'trace', texts: [traceId] }) : undefined) ??
    best(await source.search([...texts, ...values], 'exact'), { by: 'id', texts }, ...named, { by: 'value', texts }) ??
    // A trace id that is only part of something, such as a batch's list of traces, has no rows.
    (traceId ? undefined : best(await source.search([text], 'part'), { by: 'word', texts: [text] }, none.subject)) ??
    none
  );
}

/** Asks for whatever the work so far leads to: links, ids and keys, and the host's word on each invocation. */
async function widen(
  dossier: Dossier,
  source: RowSource,
  analysis: Analysis,
  { by, texts }: Subject,
): Promise<boolean> {
  const leads = dossier.fresh(
    leadsOf(analysis, keyNamesOf(analysis.lines.map(({ row }) => row))),
    ({ text, why }) => `${why} ${text}`,
  );
  const invocations = dossier.fresh(
    analysis.lines.flatMap(({ row }) => invocationOf(row) ?? []),
    (id) => `invocation ${id}`,
  );
  const [found, hostRows] = await Promise.all([
    dossier.select(
      leads.map(({ text }) => text),
      (some) => source.search(some, 'exact'),
    ),
    dossier.select(invocations, (ids) => source.hostRows(ids)),
  ]);
  const byText = groupBy(leads, ({ text }) => text);
  const leading = found.filter((row) =>
    [...Object.values(row.properties), ...tracesNamedBy(row)].some((text) =>
      byText.get(text)?.some((lead) => lead.fits(row)),
    ),
  );
  const linked = linkedTraces(analysis, by === 'trace' ? texts : []);
  const more = await dossier.addTraces([...linked, ...leading.map(({ traceId }) => traceId)]);
  return dossier.addRows(hostRows) || more;
}

/** All that is needed to judge some work. */
export interface Gathered extends Selection {
  peers: Row[];
  clock: Clock;
}

async function complete(dossier: Dossier, source: RowSource, subject: Subject): Promise<Gathered> {
  const clock = { now: source.now(), delayMs: source.delayMs };
  let analysis = analyse(dossier.rows, clock, subject);
  for (let round = 0; await widen(dossier, source, analysis, subject); round++) {
    analysis = analyse(dossier.rows, clock, subject);
    if (round < MAX_ROUNDS) continue;
    dossier.notes.add(
      `The work goes on through more than ${MAX_ROUNDS} hops with no trace context. The rest were not followed.`,
    );
    break;
  }
  // A limit that cuts the peers short takes nothing from the answer, so their notes are left out.
  const texts = [...new Set([...peerTexts(analysis), ...storeTexts(analysis)])];
  const peers = texts.length > 0 ? (await source.search(texts, 'exact', MAX_PEERS)).rows : [];
  const traceIds = peerTraces(analysis, peers);
  const whole = traceIds.length > 0 ? (await source.traces(traceIds)).rows : [];
  return { rows: dossier.rows, notes: [...dossier.notes], peers: [...whole, ...peers], clock };
}

/**
 * Completes the rows of some whole traces with what they lead to, for an `Analyser`. The number of selections does not
 * grow with the number of traces.
 */
export function gather(rows: readonly Row[], source: RowSource): Promise<Gathered> {
  const dossier = new Dossier(source);
  dossier.addWhole(rows);
  return complete(dossier, source, { by: 'trace', texts: [...new Set(rows.flatMap(({ traceId }) => traceId ?? []))] });
}

/**
 * Answers "where did it stop, and why?" for a text. Where nothing matches, the state is `unknown` and there are no lines.
 * @param within only matches in these traces count
 */
export async function investigate(text: string, source: RowSource, within?: readonly string[]): Promise<Investigation> {
  const first = await findRows(text, source);
  const id = isLoose(first.subject) ? idBegunBy(text.trim(), first.rows) : undefined;
  const match = id === undefined ? first : await findRows(id, source);
  const notes = [...first.notes, ...match.notes];
  const subject = { ...match.subject, within };
  const rows = match.rows.filter(({ traceId }) => within?.includes(traceId!) ?? true);
  const dossier = new Dossier(source);
  const traceIds = [...new Set(rows.toSorted((a, b) => b.time - a.time).flatMap(({ traceId }) => traceId ?? []))];
  if (isLoose(subject) && rows.length > 0)
    notes.push(
      `Nothing is exactly "${text}". This is about what holds it as a part, which may be other work altogether.`,
    );
  if (traceIds.length > MAX_MATCHING)
    notes.push(`${traceIds.length} traces match. This is about the newest ${MAX_MATCHING}.`);
  if (subject.by === 'trace') dossier.addWhole(rows);
  else await dossier.addTraces(traceIds.slice(0, MAX_MATCHING));
  dossier.addRows(rows.filter(({ traceId }) => traceId === undefined));

  const all = await complete(dossier, source, subject);
  const analysis = analyse(all.rows, all.clock, subject, all.peers);
  return {
    ...analysis,
    findings: rows.length > 0 ? analysis.findings : [],
    subject,
    exact: !isLoose(subject),
    notes: [...new Set([...notes, ...all.notes])],
  };
}
