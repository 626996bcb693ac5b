// The application properties on the copy of a dead letter that `tracehop redrive` sends.

export const RESEND_MARK = {
  /** Who sent it again. */
  by: 'tracehop-resent-by',
  /** When, as an ISO time. */
  at: 'tracehop-resent-at',
  /** The dead letter's message id. The copy may have another, so that duplicate detection lets it through. */
  of: 'tracehop-resent-of',
  /** For a topic: the one subscription whose handler is to run. */
  onlyFor: 'tracehop-only-for',
} as const;

/** Takes the marks out of a message's properties. Passed on, they would make the next topic's subscribers skip it. */
export function removeMarks(properties: Record<string, unknown>): void {
  for (const name of Object.values(RESEND_MARK)) if (name in properties) delete properties[name];
}
