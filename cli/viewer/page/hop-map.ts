import type { HopMap } from '../model';
import { formatMs } from '../wording';
import { byId, call, h, redraw, table } from './dom';

export async function showHops(): Promise<void> {
  const map = await call<HopMap>('api/hops');
  const box = (name: string): HTMLElement => {
    const hop = map.hops.find((one) => one.name === name);
    return h(
      'div',
      { class: 'hop' },
      h('strong', {}, name),
      hop && h('div', { class: 'faint' }, `${hop.count} runs · ${formatMs(hop.medianMs)}`),
    );
  };
  redraw(byId('hops-view'), map, () => [
    h('h2', {}, 'Hops'),
    ...map.passages.map(({ from, via, to, count, medianWaitMs }) =>
      h(
        'div',
        { class: 'passage' },
        box(from),
        h('div', { class: 'arrow' }, `${via}: ${count} events, ${formatMs(medianWaitMs)} in queue`),
        box(to),
      ),
    ),
    table(
      ['Function', 'Runs', 'Failed', 'Median', '95th percentile'],
      map.hops.map((hop) => [
        hop.name,
        String(hop.count),
        String(hop.failed),
        formatMs(hop.medianMs),
        formatMs(hop.p95Ms),
      ]),
    ),
  ]);
}
