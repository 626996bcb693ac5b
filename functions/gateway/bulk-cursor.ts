// A bulk cursor holds the whole request, with its ages made into times. So a caller who sends the cursor alone does not
// widen the filter to everything, or turn a dry run into a real one.
import { invalid, type FieldError } from 'tracehop/http';
import { z } from 'zod';
import { Age } from './filters';

export interface BulkRequest {
  dryRun?: boolean;
  limit?: number;
  cursor?: string | null;
}

export interface CursorOwner<Request> {
  /** Keeps one route from taking another's cursor. */
  name: string;
  /** The schemas of the request, and of the list's own cursors. */
  schema: z.ZodType<Request>;
  position: z.ZodType<string>;
}

/** The first request of a run, and the milliseconds of each field that it gave as an age. */
interface Run<Request> {
  request: Request;
  ages: Record<string, number>;
}

const contents = z.object({ job: z.string(), request: z.unknown(), ages: z.record(z.string(), z.number()) });

function begin<Request extends BulkRequest>(given: Request): Run<Request> {
  const ages = Object.entries(given).flatMap(([name, value]) =>
    value instanceof Age ? [[name, value.ms] as const] : [],
  );
  return { request: { ...given, cursor: undefined }, ages: Object.fromEntries(ages) };
}

function decode<Request extends BulkRequest>(cursor: string, owner: CursorOwner<Request>): Run<Request> {
  try {
    const { job, request, ages } = contents.parse(JSON.parse(Buffer.from(cursor, 'base64url').toString()));
    z.literal(owner.name).parse(job);
    const first = owner.schema.parse(request);
    return { request: { ...first, cursor: owner.position.parse(first.cursor) }, ages };
  } catch {
    throw invalid([{ field: 'body.cursor', message: 'it must be the "next" of an earlier answer of this route' }]);
  }
}

/** A field may be left out or repeated. Only the size of a page may change, and a real run may be counted. */
function conflicts(given: BulkRequest, run: Run<BulkRequest>): FieldError[] {
  const first = new Map<string, unknown>(Object.entries(run.request));
  const isRepeated = (name: string, value: unknown): boolean =>
    value instanceof Age ? value.ms === run.ages[name] : JSON.stringify(value) === JSON.stringify(first.get(name));
  const filter = Object.entries(given).filter(([name]) => !['cursor', 'limit', 'dryRun'].includes(name));
  const names = filter.flatMap(([name, value]) => (isRepeated(name, value) ? [] : name));
  if (given.dryRun === false && run.request.dryRun) names.push('dryRun');
  return names.map((name) => ({
    field: `body.${name}`,
    message: `it differs from the cursor's run, which has ${JSON.stringify(first.get(name)) ?? 'none'}; leave out the cursor to begin another`,
  }));
}

function resume<Request extends BulkRequest>(given: Request, run: Run<Request>): Run<Request> {
  const faults = conflicts(given, run);
  if (faults.length > 0) throw invalid(faults);
  const { request: first, ages } = run;
  return { request: { ...first, limit: given.limit ?? first.limit, dryRun: given.dryRun || first.dryRun }, ages };
}

/** The request to carry out, whose `cursor` is the list's own, and how to make a position in the list into a `next`. */
export function openRun<Request extends BulkRequest>(
  given: Request,
  owner: CursorOwner<Request>,
): { request: Request; nextAt: (position: string | null) => string | null } {
  const { request, ages } = given.cursor ? resume(given, decode(given.cursor, owner)) : begin(given);
  const nextAt = (cursor: string | null): string | null =>
    cursor &&
    Buffer.from(JSON.stringify({ job: owner.name, request: { ...request, cursor }, ages })).toString('base64url');
  return { request, nextAt };
}
