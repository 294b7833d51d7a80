// A list from the API, a page at a time.
import { get } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { button } from './controls.js';
import { notice, stationSays } from './notice.js';

const PAGE_SIZE = 50;

/**
 * A card with the newest items, and a button for more. It also names each damaged record.
 * @template T
 * @param {string} route
 * @param {string} member the reply's member that holds the items
 * @param {Query} query
 * @param {(items: T[], hasMore: boolean) => Child} draw
 */
export async function pagedCard(route, member, query, draw) {
  const element = h('div', 'card');
  /** @type {T[]} */
  const items = [];
  /** @type {{message: string}[]} */
  const damaged = [];

  /** @param {number | null} after */
  const more = async (after) => {
    const page = await get(route, { ...query, order: 'desc', limit: PAGE_SIZE, after });

    items.push(...page[member]);
    damaged.push(...(page.damaged ?? []));
    fill(
      element,
      damaged.map(({ message }) => notice('error', stationSays(message))),
      draw(items, page.next != null),
      page.next != null &&
        h(
          'div',
          'actions',
          button(t('showMore'), () => more(page.next)),
        ),
    );
  };

  await more(null);
  return element;
}
