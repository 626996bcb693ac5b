// The first page: how many orders are in each state, why those that have not completed are held up, and where.
import type { Overview } from '../model';
import { hrefOf } from './address';
import { byId, counted, h, moment, notices, number, type Child } from './dom';
import { groupCard } from './group';
import { pipelineMap } from './map';
import { about, load } from './server';

function draw({ counts, exact, key, now, notes, groups, moreGroups, edges }: Overview): Child[] {
  const total = Object.values(counts).reduce((sum, count) => sum + count);
  if (total === 0)
    return [h('h2', {}, `There are no orders in ${about.source}${about.live ? ' yet' : ''}.`), ...notices(notes)];
  const tiles = (['stopped', 'unknown', 'waiting', 'completed'] as const).map((state) =>
    h(
      'a',
      { class: counts[state] > 0 && state, href: hrefOf('orders', '', { state }), 'data-key': state },
      h('strong', {}, number(counts[state])),
      ` ${state}`,
    ),
  );
  return [
    h(
      'h2',
      {},
      `${counted(total, 'order')} by ${key ?? 'trace'}`,
      !about.live && h('small', { class: 'faint' }, ' as of ', moment(now)),
    ),
    h('div', { class: 'counts' }, ...tiles),
    ...notices([...(exact ? [] : ['These counts are not exact.']), ...notes]),
    h(
      'div',
      { class: 'columns' },
      h(
        'div',
        {},
        h('h2', {}, groups.length > 0 ? 'Not completed, by cause' : 'Nothing is stuck'),
        ...groups.map((group) => groupCard(group)),
        moreGroups > 0 &&
          h('p', {}, `…and ${counted(moreGroups, 'more group')}. "tracehop stuck --csv" lists them all.`),
      ),
      edges.length > 0 && h('div', {}, h('h2', {}, 'The pipeline'), pipelineMap(edges)),
    ),
  ];
}

export const showOverview = (): Promise<unknown> => load(byId('overview-view'), 'api/overview', draw);
