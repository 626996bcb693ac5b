// What a reply from ingestion means for each row that was sent. Anything may answer: a proxy, a portal, a broken server.

export interface Reply {
  status: number;
  body: string;
  retryAfter?: string;
}

/** Every row is taken, to be sent again, or dropped. */
export interface Receipt {
  /** All of them, or their indexes. */
  retry: 'all' | number[];
  refused: 'all' | number[];
  /** How many more ingestion did not take, without saying which. */
  unexplained: number;
  /** Why any row was not taken. */
  reason: string;
  /** How long ingestion asks to be left alone, within reason. */
  waitMs: number;
}

interface Refusal {
  index: number;
  statusCode: number;
  message?: unknown;
}

/** Whatever ingestion asks for, delivery resumes within a minute of its recovery. */
const LONGEST_WAIT_MS = 45_000;
const RETRIED = new Set([401, 403, 407, 408, 429, 439]);
/** Sampling that is set on the resource itself. The owner asked for it, so it is no loss. */
const SAMPLED_OUT = /^telemetry sampled out/i;

const isRetried = (status: number): boolean => RETRIED.has(status) || status >= 500;
const brief = (text: unknown): string => (typeof text === 'string' ? text.slice(0, 200).replace(/[^ -~]+/g, ' ') : '');

function toWait(retryAfter = ''): number {
  const ms = Number(retryAfter) * 1000 || Date.parse(retryAfter) - Date.now() || 0;
  return Math.min(LONGEST_WAIT_MS, Math.max(0, ms));
}

/** Ingestion's own account of a request, or `undefined` if the body is something else. */
function readAccount(body: string, sent: number): { accepted?: number; refusals: Refusal[] } | undefined {
  try {
    const account = JSON.parse(body.trim() || '{}') as { itemsAccepted?: unknown; errors?: Refusal[] | null };
    if (typeof account !== 'object' || Array.isArray(account)) return undefined;
    const errors = account.errors ?? [];
    const valid = ({ index, statusCode }: Refusal): boolean =>
      Number.isInteger(index) && index >= 0 && index < sent && Number.isInteger(statusCode);
    if (!errors.every(valid)) return undefined;
    return {
      accepted: Number.isInteger(account.itemsAccepted) ? Math.max(0, account.itemsAccepted as number) : undefined,
      refusals: [...new Map(errors.map((error) => [error.index, error])).values()],
    };
  } catch {
    return undefined;
  }
}

/** Never throws. Where it is not known whether rows were taken, they are sent again. */
export function readReply(reply: Reply | Error, sent: number): Receipt {
  const again = { retry: 'all' as const, refused: [], unexplained: 0 };
  if (reply instanceof Error)
    return { ...again, reason: `ingestion was not reached: ${brief(reply.message)}`, waitMs: 0 };
  const { status, body } = reply;
  const reason = `ingestion answered ${status} ${brief(body)}`.trim();
  const receipt: Receipt = { ...again, reason, waitMs: toWait(reply.retryAfter) };
  const account = readAccount(body, sent);
  const success = status >= 200 && status < 300;
  const itemized = account && account.refusals.length > 0 && (success || status === 400 || account.accepted);
  if (!itemized) {
    if (status >= 400 && !isRetried(status)) return { ...receipt, retry: [], refused: 'all' };
    if (!success || !account || (status === 206 && account.accepted === undefined)) return receipt;
  }

  const { accepted = success ? sent : 0, refusals } = account;
  const refused = refusals.filter((one) => !isRetried(one.statusCode) && !SAMPLED_OUT.test(brief(one.message)));
  const [first] = refused;
  return {
    ...receipt,
    retry: refusals.filter(({ statusCode }) => isRetried(statusCode)).map(({ index }) => index),
    refused: refused.map(({ index }) => index),
    unexplained: Math.max(0, sent - accepted - refusals.length),
    reason: first
      ? `ingestion answered ${first.statusCode} ${brief(first.message)}`
      : `ingestion took ${accepted} of ${sent}`,
  };
}
