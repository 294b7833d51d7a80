// What a pack with a recipe will do, as the station works it out.
import { h, svg } from '../lib/dom.js';
import { NOTHING, number } from '../lib/format.js';
import { t, translation } from '../lib/i18n.js';
import { facts, table } from './layout.js';
import { explain } from './notice.js';
import { fieldName } from './settings.js';

const WIDTH = 720;
const MARGIN = 56; // for the labels at the ends
const LANE = 12;
const TICK_VOLTS = 0.25;

const SOURCES = /** @type {const} */ ({
  recipe: 'fromRecipe',
  given: 'asGiven',
  assumed: 'assumed',
  chip: 'inChip',
});

/**
 * A code is English words, joined by "_". Those in TI's names, between capitals, stay.
 * @param {string} code
 */
const words = (code) => translation('sheet', code) ?? code.replace(/(?<![A-Z])_|_(?![A-Z])/g, ' ');

/** @param {ProtectionTerm[]} terms */
const termsText = (terms) =>
  terms.map(({ word, shown }) => [word && words(word), shown].filter(Boolean).join(' ')).join(', ');

/** @param {CellVoltage} level */
const levelText = ({ name, min, max }) =>
  `${name} ${[...new Set([min, max].map((volts) => number(volts, 3)))].join(' … ')} V`;

/**
 * Puts each label in the nearest lane that has room: thresholds above the axis, recoveries below.
 * @param {CellVoltage[]} levels in rising order
 * @param {(volts: number) => number} x
 */
function placeLabels(levels, x) {
  /** @type {Record<string, number[]>} */
  const ends = { threshold: [], recovery: [] };

  return levels.map((level) => {
    const text = levelText(level);
    const [middle, half] = [x((level.min + level.max) / 2), text.length * 3 + 4];
    const lanes = ends[level.point];
    const free = lanes.findIndex((end) => end < middle - half);
    const lane = free < 0 ? lanes.length : free;

    lanes[lane] = middle + half;
    const y = LANE * (level.point === 'threshold' ? -1.2 - lane : 2 + lane);
    return { level, text, middle, y };
  });
}

/** @param {CellVoltage[]} levels */
function voltageAxis(levels) {
  const low = Math.ceil(Math.min(...levels.map(({ min }) => min)) / TICK_VOLTS) - 1;
  const high = Math.floor(Math.max(...levels.map(({ max }) => max)) / TICK_VOLTS) + 1;
  const step = Math.ceil((high - low) / 20);
  const ticks = Array.from({ length: (high - low) / step + 1 }, (_, i) => low + i * step);
  /** @param {number} volts */
  const x = (volts) => MARGIN + ((volts / TICK_VOLTS - low) / (high - low)) * (WIDTH - 2 * MARGIN);
  const labels = placeLabels(levels, x);
  const top = Math.min(0, ...labels.map(({ y }) => y)) - LANE;
  const bottom = Math.max(LANE / 2, ...labels.map(({ y }) => y)) + LANE;

  return h(
    'figure',
    'cell-axis',
    svg(
      'svg',
      {
        viewBox: `0 ${top} ${WIDTH} ${bottom - top}`,
        role: 'img',
        'aria-label': labels.map(({ text }) => text).join(', '),
      },
      svg('path', { d: `M${MARGIN} 0H${WIDTH - MARGIN}` }),
      labels.map(({ level, middle, y }) =>
        svg(
          'g',
          `of-${level.group} ${level.point}`,
          svg('path', { d: `M${middle} 0V${y}` }),
          svg('path', { class: 'level', d: `M${x(level.min)} 0H${x(level.max)}` }),
        ),
      ),
      ticks.map((tick) => [
        svg('path', { d: `M${x(tick * TICK_VOLTS)} 0v4` }),
        svg('text', { class: 'tick', x: x(tick * TICK_VOLTS), y: 14 }, number(tick * TICK_VOLTS)),
      ]),
      labels.map(({ text, middle, y }) =>
        svg('text', { x: middle, y: y < 0 ? y - 2 : y + 9 }, text),
      ),
    ),
    h('figcaption', 'muted', t('cellAxis')),
  );
}

/** @param {Protection} row */
function protectionRow({ name, title, state, threshold, delay, recovery, actions }) {
  return h(
    'tr',
    `state-${state}`,
    h('td', 'tight', h('strong', '', name), ' ', words(title)),
    h('td', 'tight', words(state)),
    h('td', '', termsText(threshold) || NOTHING),
    h('td', 'tight', termsText(delay) || NOTHING),
    h('td', '', termsText(recovery) || NOTHING),
    h('td', '', actions.map(words).join(', ') || t('onlyFlag')),
  );
}

/**
 * Those that are off share the last row.
 * @param {string} group
 * @param {Protection[]} rows
 */
function groupBody(group, rows) {
  const titles = [words(group), t('state'), t('tripsAt'), t('delay'), t('recovers'), t('response')];
  const off = rows.filter(({ state }) => state === 'off');
  const names = off.map(({ name, title }) => `${name} ${words(title)}`).join(' · ');

  return h(
    'tbody',
    '',
    h(
      'tr',
      '',
      titles.map((title) => h('th', { scope: 'col' }, title)),
    ),
    rows.filter((row) => !off.includes(row)).map(protectionRow),
    names &&
      h(
        'tr',
        'muted',
        h('td', { colspan: titles.length }, h('strong', '', words('off'), ': '), names),
      ),
  );
}

/** @param {Protection[]} protections */
function protectionTable(protections) {
  const groups = [...new Set(protections.map(({ group }) => group))];

  return h(
    'div',
    { class: 'table', tabindex: 0, role: 'group', 'aria-label': t('protections') },
    h(
      'table',
      '',
      groups.map((group) =>
        groupBody(
          group,
          protections.filter((row) => row.group === group),
        ),
      ),
    ),
  );
}

/** @param {BoardComponent | null} component */
function componentText(component) {
  if (!component?.source) return component && words('not_known');
  return `${component.shown} · ${t(SOURCES[component.source])}`;
}

/** @param {Protections} sheet */
export function protectionSheet(sheet) {
  return h(
    'div',
    'protections',
    facts([
      [t('cellsWatched'), sheet.cells],
      [t('senseResistor'), componentText(sheet.sense)],
      [t('thermistor'), componentText(sheet.thermistor)],
      [t('pullUp'), componentText(sheet.pullup)],
    ]),
    sheet.notes.map((note) => h('p', 'remark', explain('sheet', note))),
    sheet.cell_voltages.length > 0 && voltageAxis(sheet.cell_voltages),
    protectionTable(sheet.protections),
    sheet.unit_fields.length > 0 &&
      table(t('unitFields'), sheet.unit_fields, [
        [t('unitFields'), (row) => fieldName(row.field)],
        [t('limits'), (row) => row.shown],
      ]),
  );
}
