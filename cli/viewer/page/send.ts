import { byId, call } from './dom';

const target = byId<HTMLSelectElement>('target');
const event = byId<HTMLTextAreaElement>('event');

function fillIn(): void {
  const [id, type, data] = [crypto.randomUUID(), 'tracehop.sample.order', { orderId: 'A-1001', total: 42.5 }];
  const sample = target.value.endsWith('classic')
    ? [{ id, eventType: type, subject: 'orders', eventTime: new Date(), dataVersion: '1', data }]
    : { specversion: '1.0', id, source: '/viewer', type, data };
  event.value = JSON.stringify(sample, undefined, 2);
}

async function send(): Promise<void> {
  const { traceId } = await call<{ traceId?: string }>(target.value, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: event.value,
  });
  const [first] = [JSON.parse(event.value) as { id: string }].flat();
  fillIn();
  location.hash = `traces/${encodeURIComponent(traceId ?? first!.id)}`;
}

export function wireSend(): void {
  fillIn();
  target.addEventListener('change', fillIn);
  byId('send-form').addEventListener('submit', (submit) => {
    submit.preventDefault();
    byId('sent').textContent = '';
    send().catch((error: Error) => (byId('sent').textContent = error.message));
  });
}
