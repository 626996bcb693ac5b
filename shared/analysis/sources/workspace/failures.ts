// https://learn.microsoft.com/azure/azure-monitor/logs/api/errors
import type { Scope } from './scope';

export interface ApiError {
  code?: string;
  message?: string;
  innererror?: ApiError;
  details?: ApiError[];
}

/** An answer other than 200. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly error: ApiError | undefined,
    readonly retryAfterSeconds: number | undefined,
  ) {
    super(`The query API answered ${status}`);
  }
}

/** The outer messages are general; the innermost names the cause. */
export function causeOf(error: ApiError | undefined): string {
  const inner = error?.innererror ?? error?.details?.[0];
  return (
    (inner && causeOf(inner)) ||
    String(error?.message ?? '')
      .slice(0, 300)
      .replace(/[.\s]+$/, '')
  );
}

/** A query that names a table on the Basic plan fails whole. Of Application Insights' tables, only the logs can be on it. */
export const isBasicPlan = (failure: unknown): boolean =>
  failure instanceof Refusal && JSON.stringify(failure.error ?? '').includes('UnsupportedApiQueryValidationError');

/** Why a query failed and what to do about it, in plain words. */
export function sentenceFor(failure: unknown, { name, schema }: Scope): string {
  if (!(failure instanceof Refusal)) {
    const { name: kind, message } = failure as Error;
    if (kind === 'AbortError') return `The query of ${name} got no answer in time. Try a shorter --since.`;
    if (kind === 'AggregateAuthenticationError') return 'You are not signed in to Azure. Run "az login".';
    if (/Authentication|Credential/.test(kind)) return `Signing in to Azure failed: ${message}`;
    return `The query API could not be asked about ${name}: ${message}.`;
  }
  const { status, error, retryAfterSeconds } = failure;
  const cause = causeOf(error) && ` (${causeOf(error)})`;
  if (status === 401 || /InvalidToken/.test(error?.code ?? ''))
    return `Azure did not accept your sign-in for ${name}${cause}. Run "az login --tenant <its tenant>".`;
  if (status === 403) {
    const role = schema === 'workspace' ? 'Log Analytics Reader' : 'Monitoring Reader';
    if (/InsufficientAccess|AuthorizationFailed/.test(error?.code ?? ''))
      return `You may not read ${name}. Ask for the role ${role} on it.`;
    return `Azure refused to read ${name}${cause}. It takes the role ${role}, and a network that it allows.`;
  }
  if (status === 404 || /FailedToResolveResource/.test(error?.code ?? ''))
    return `Azure knows no ${name}. Give a workspace's "Workspace ID", or the resource id of Application Insights.`;
  if (status === 429)
    return `Azure is throttling your queries of ${name}. Try again in ${retryAfterSeconds ?? 30} seconds.`;
  if (status === 504) return `The query of ${name} took too long. Try a shorter --since.`;
  return `The query of ${name} failed with status ${status}${cause}.`;
}
