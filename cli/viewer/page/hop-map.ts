import type { HopMap } from '../model';
import { formatMs } from '../../../shared/internal/page';
import { hrefOf, queryOf } from './address';
import { byId, counted, h, notices, table, type Child } from './dom';
import { about, load, reading } from './server';

function draw({ hops, passages, traces, notes }: HopMap): Child[] {
  const box = (name: string): HTMLElement => {
    const hop = hops.find((one) => one.name === name);
    return h(
      'div',
      { class: 'hop' },
      h('strong', {}, name),
      hop && h('div', { class: 'faint' }, `${counted(hop.count, 'run')} · ${formatMs(hop.medianMs)}`),
    );
  };
  return [
    h('p', { class: 'faint' }, `Counted from ${counted(traces, 'trace')}.`),
    ...notices(notes),
    ...passages.map(({ from, via, to, count, tries, medianWaitMs }) =>
      h(
        'div',
        { class: 'passage' },
        box(from),
        h(
          'div',
          { class: 'arrow' },
          `${via}: ${counted(count, 'event')}${tries > count ? ` in ${tries} tries` : ''}, ${formatMs(medianWaitMs)} in queue`,
        ),
        box(to),
      ),
    ),
    hops.length > 0 &&
      table(
        ['Function', 'Runs', 'Failed', 'Median', '95th percentile'],
        hops.map(({ name, count, failed, medianMs, p95Ms }) => [
          h('a', { href: hrefOf('traces', '', { q: name }), 'data-key': name }, name),
          String(count),
          h('span', { class: failed > 0 && 'state failed' }, String(failed)),
          formatMs(medianMs),
          formatMs(p95Ms),
        ]),
      ),
  ];
}

export const showHops = (): Promise<unknown> =>
  load(byId('hops'), `api/hops${queryOf({ reading: about.live ? '' : reading })}`, draw);
