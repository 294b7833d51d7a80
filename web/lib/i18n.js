// The user's language. A code that a language file lacks is shown as the station gave it.
import en from '../lang/en.js';
import zh from '../lang/zh.js';

/** @typedef {keyof typeof en.text} TextKey */

const KEY = 'otpstation.language';
const CHANGED = 'otpstation-language';

export const languages = [en, zh];

let language = languages.find(({ tag }) => tag === localStorage.getItem(KEY)) ?? preferred();

function preferred() {
  const matches = navigator.languages.map((wish) =>
    languages.find(({ tag }) => tag.split('-')[0] === wish.split('-')[0]),
  );

  return matches.find(Boolean) ?? en;
}

export function locale() {
  return language.tag;
}

/** @param {(typeof languages)[number]} choice */
export function setLanguage(choice) {
  language = choice;
  localStorage.setItem(KEY, choice.tag);
  dispatchEvent(new Event(CHANGED));
}

/** @param {() => void} listener */
export function onLanguage(listener) {
  addEventListener(CHANGED, listener);
}

/**
 * @param {TextKey} key
 * @param {Record<string, string | number>} values for the text's {placeholders}
 */
export function t(key, values = {}) {
  return language.text[key].replace(/{(\w+)}/g, (_, name) => String(values[name]));
}

/**
 * @template T
 * @param {Record<string, T>} table
 * @param {string} code
 */
function find(table, code) {
  return Object.hasOwn(table, code) ? table[code] : undefined;
}

/**
 * The word for one of the API's codes.
 * @param {keyof typeof en.terms} kind
 * @param {string} code
 */
export function term(kind, code) {
  return find(language.terms[kind], code) ?? code.replaceAll('_', ' ');
}

/**
 * The default shifts have a translation. Any other name is the user's own text.
 * @param {string} name
 */
export function shiftName(name) {
  return find(language.terms.shift, name) ?? name;
}

/**
 * The name of a measurement or a result, such as "cell_3_voltage" or "device 2: stack_voltage".
 * @param {string} name
 * @returns {string}
 */
export function quantity(name) {
  const [, device, rest] = /^device (\d+): (.*)/.exec(name) ?? [];
  if (device) return t('deviceOf', { device, name: quantity(rest) });

  const number = /_(\d+)_/.exec(name)?.[1];
  const pattern = number ? name.replace(number, 'n') : name;
  return find(language.terms.name, pattern)?.replace('{n}', number ?? '') ?? name;
}

/**
 * A translation of what the station words in English, if this language has one.
 * @param {Exclude<keyof typeof zh.station, 'sentence' | 'lead'>} kind
 * @param {string} code
 */
export function translation(kind, code) {
  return find(/** @type {Record<string, string>} */ (language.station[kind]), code);
}

/**
 * The whole of what the station says, with {placeholders}, if this language has it.
 * @param {string} code
 * @param {Values} values
 */
export function sentenceFor(code, values) {
  /** @type {{sentence: Record<string, string | Values>, lead: Values}} */
  const { sentence, lead } = language.station;
  const cases = find(sentence, code) ?? {};
  const text = find(typeof cases === 'string' ? { plain: cases } : cases, values.case ?? 'plain');
  const leads = Object.keys(lead).flatMap((name) => (name in values ? lead[name] : []));

  return text && leads.join('') + text;
}

/** @param {Outcome & {advice: string | null}} result */
export function adviceFor({ code, advice, challenge }) {
  if (challenge) return term('challengeAdvice', challenge.outcome);
  return translation('advice', code) ?? advice;
}
