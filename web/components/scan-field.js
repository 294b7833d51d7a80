// The field that a keyboard-wedge scanner types into, wherever the focus was. It delivers what the
// scanner sent, with the control characters that part a label's fields.
import { t } from '../lib/i18n.js';
import { input } from './controls.js';

// A scanner sends a key every few milliseconds. After a longer gap the text was typed, or a stray
// key went before the scan.
const KEY_GAP_MS = 1000;

// A Tab ends a scan if no key follows within this time. Otherwise it parts two fields.
const TAB_ENDS_MS = 150;

const [EOT, GS, RS] = ['\x04', '\x1d', '\x1e'];

/** @type {Record<string, string>} by the key that goes with Ctrl, or its place on a US keyboard */
const WITH_CTRL = { d: EOT, D: EOT, ']': GS, BracketRight: GS, '^': RS, 6: RS, Digit6: RS };

/**
 * Scanners send control characters with Ctrl, or as a number on the keypad while Alt is down. The
 * browser would take those keys as its own shortcuts.
 * @param {(character: string) => void} onControl
 * @param {AbortSignal} signal
 */
function catchControls(onControl, signal) {
  let digits = '';

  /** @param {KeyboardEvent} event */
  const press = (event) => {
    const { key, code, ctrlKey, altKey } = event;
    const digit = altKey && !ctrlKey && /^Numpad(\d)$/.exec(code)?.[1];
    const control = ctrlKey && !altKey && (WITH_CTRL[key] ?? WITH_CTRL[code]);

    if (document.querySelector('dialog[open]') || !(digit || control)) return;
    event.preventDefault();
    if (control) onControl(control);
    else digits += digit;
  };
  /** @param {KeyboardEvent} event */
  const release = ({ key }) => {
    if (key !== 'Alt') return;

    const character = String.fromCharCode(Number(digits));
    digits = '';
    if ([EOT, GS, RS].includes(character)) onControl(character);
  };

  document.addEventListener('keydown', press, { signal });
  document.addEventListener('keyup', release, { signal });
}

/**
 * A slot's or a group's label is a scan by itself. Any other Tab stays in its scan.
 * @param {string} text
 * @param {(text: string) => boolean} isLabel
 */
function splitAtLabels(text, isLabel) {
  /** @type {string[][]} */
  const scans = [[]];

  for (const piece of text.replace(/\t+$/, '').split('\t')) {
    if (isLabel(piece)) scans.push([piece], []);
    else scans[scans.length - 1].push(piece);
  }
  return scans.map((pieces) => pieces.join('\t')).filter((scan) => scan.trim());
}

/**
 * @param {import('../lib/scans.js').Scans} scans
 * @param {(text: string) => boolean} isLabel
 * @param {AbortSignal} signal
 */
export function scanField(scans, isLabel, signal) {
  const field = input('scan', '', {
    'aria-label': t('scanField'),
    'data-focus': true,
    class: 'mono',
    autocorrect: 'off',
    enterkeyhint: 'go',
  });
  let typed = false;
  let composed = false;
  let lastKeyAt = 0;
  let tabTimer = 0;

  const clear = () => {
    field.value = '';
    typed = composed = false;
  };
  const end = () => {
    for (const text of splitAtLabels(field.value, isLabel)) scans.add({ text, typed, composed });
    clear();
  };
  const timeKey = () => {
    if (field.value && Date.now() - lastKeyAt > KEY_GAP_MS) typed = true;
    lastKeyAt = Date.now();
  };
  const takeTab = () => {
    if (isLabel(field.value.slice(field.value.lastIndexOf('\t') + 1))) end();
    else field.value += '\t';
  };

  field.addEventListener('compositionstart', () => (composed = true));
  field.addEventListener('beforeinput', timeKey);
  field.addEventListener('keydown', (event) => {
    // A scanner's line feed arrives as Ctrl+J, which opens the browser's downloads.
    const isLineFeed = event.ctrlKey && event.key === 'j';
    const parts = field.value.trim() && (event.key === 'Tab' || isLineFeed);

    if (parts || isLineFeed) event.preventDefault();
    if (parts) takeTab();
    if (event.key === 'Enter') end();
    if (event.key === 'Escape') {
      clear();
      scans.interrupt();
    }
    clearTimeout(tabTimer);
    tabTimer = setTimeout(() => field.value.endsWith('\t') && end(), TAB_ENDS_MS);
  });
  // A scan that went to a dialog or to another window may have been another slot's label.
  field.addEventListener('blur', () => {
    scans.interrupt(field.value.endsWith('\t'));
    clear();
  });
  document.addEventListener(
    'keydown',
    ({ key, ctrlKey, metaKey }) => {
      if (/^\S$/u.test(key) && !ctrlKey && !metaKey && !document.querySelector('dialog[open]'))
        field.focus();
    },
    { signal },
  );
  catchControls((character) => {
    field.focus();
    timeKey();
    field.value += character;
  }, signal);
  return field;
}
