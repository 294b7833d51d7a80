// The field that a keyboard-wedge scanner types into, wherever the focus was.
import { t } from '../lib/i18n.js';
import { input } from './controls.js';

// A scanner sends a key every few milliseconds. After a longer gap the text was typed, or a stray
// key went before the scan.
const KEY_GAP_MS = 1000;

/**
 * @param {(scan: import('../lib/scans.js').Scan) => void} onScan
 * @param {() => void} onEscape
 * @param {AbortSignal} signal
 */
export function scanField(onScan, onEscape, signal) {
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

  const clear = () => {
    field.value = '';
    typed = composed = false;
  };

  field.addEventListener('compositionstart', () => (composed = true));
  field.addEventListener('beforeinput', () => {
    if (field.value && Date.now() - lastKeyAt > KEY_GAP_MS) typed = true;
    lastKeyAt = Date.now();
  });
  field.addEventListener('keydown', (event) => {
    const text = field.value.trim();

    // A scanner's line feed arrives as Ctrl+J, which opens the browser's downloads.
    if (event.ctrlKey && event.key === 'j') event.preventDefault();
    if (event.key === 'Escape') {
      clear();
      onEscape();
    } else if (text && (event.key === 'Enter' || event.key === 'Tab')) {
      event.preventDefault();
      onScan({ text, typed, composed });
      clear();
    }
  });
  document.addEventListener(
    'keydown',
    ({ key, ctrlKey, metaKey }) => {
      if (/^\S$/u.test(key) && !ctrlKey && !metaKey && !document.querySelector('dialog[open]'))
        field.focus();
    },
    { signal },
  );
  field.addEventListener('blur', clear);
  return field;
}
