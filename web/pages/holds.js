// The boards that are on hold.
import { h } from '../lib/dom.js';
import { moment, NOTHING } from '../lib/format.js';
import { t } from '../lib/i18n.js';
import { go, path } from '../lib/url.js';
import { field, form, input, submitButton } from '../components/controls.js';
import { holdButton } from '../components/hold-button.js';
import { blank, heading, table } from '../components/layout.js';
import { serialLink } from '../components/links.js';
import { pagedCard } from '../components/paged.js';

/** @param {Hold[]} holds */
function holdTable(holds) {
  if (!holds.length) return blank(t('noHolds'));
  return table(t('holds'), holds, [
    [t('serial'), (hold) => serialLink(hold.serial), 'text'],
    [t('reason'), (hold) => hold.reason, 'text'],
    [t('heldBy'), (hold) => hold.held_by ?? NOTHING],
    [t('heldAt'), (hold) => moment(hold.held_at), 'tight'],
    [t('change'), (hold) => holdButton(hold.serial, 'release') || NOTHING, 'tight'],
  ]);
}

/** @returns {Promise<Page>} */
export async function holdsPage() {
  return {
    title: t('holds'),
    content: [
      heading(t('holds')),
      form(
        'card filters',
        ({ serial }) => serial && go(path`#/records/serial/${serial}`),
        field(t('serial'), input('serial', '', { required: true })),
        h('div', 'actions', submitButton(t('openBoard'))),
      ),
      await pagedCard('/holds', 'holds', {}, holdTable),
    ],
  };
}
