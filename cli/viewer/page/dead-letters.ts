import { byId, call, h, redraw, table, traceLink } from './dom';

interface Letter {
  id: string;
  eventId?: string;
  hop: string;
  reason: string;
  traceId: string;
  at: string;
}

function replayButton({ id, eventId }: Letter): HTMLElement {
  const button = h('button', { 'data-key': id, 'aria-label': `Replay ${eventId ?? id}` }, 'Replay');
  const status = byId('replayed');
  button.addEventListener('click', () => {
    void call<{ traceId: string }>(`/api/dead-letters/${id}/replay`, { method: 'POST' })
      .then(
        ({ traceId }) => status.replaceChildren('Replayed, as ', traceLink(traceId)),
        (error: Error) => status.replaceChildren(error.message),
      )
      .then(showDeadLetters);
  });
  return button;
}

/** Shows the gateway's own list, as the fixed local admin. */
export async function showDeadLetters(): Promise<void> {
  const answer = await call<{ items: Letter[] }>('/api/dead-letters').catch((error: Error) => error.message);
  redraw(byId('letters'), answer, () => {
    if (typeof answer === 'string')
      return [`This view needs the gateway, with the local user on. GET /api/dead-letters answered ${answer}`];
    if (answer.items.length === 0) return ['There are none.'];
    const cells = answer.items.map((letter) => [
      new Date(letter.at).toLocaleString(),
      traceLink(letter.traceId, letter.eventId ?? '(not an event)'),
      letter.hop,
      letter.reason,
      replayButton(letter),
    ]);
    return [table(['When', 'Event', 'Hop', 'Reason', 'Action'], cells)];
  });
}
