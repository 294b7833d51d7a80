// A file, dropped on the page or chosen.
import { fill, h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { icon } from './icon.js';

/**
 * @param {(file: File) => void} onFile
 * @param {AbortSignal} signal
 */
export function dropZone(onFile, signal) {
  const chooser = h('input', { type: 'file', class: 'unseen' });
  const name = h('strong', '', t('dropFile'));
  const zone = h(
    'label',
    'drop-zone',
    icon('file'),
    name,
    h('span', 'muted', t('dropFileHint')),
    chooser,
  );

  /** @param {File | undefined} file */
  const take = (file) => {
    if (!file) return;
    fill(name, file.name);
    onFile(file);
  };

  chooser.addEventListener('change', () => {
    take(chooser.files?.[0]);
    chooser.value = ''; // or the same file, once mended, could not be chosen again
  });
  // The whole window takes the drop, since a near miss would open the file in place of the page.
  for (const type of /** @type {const} */ (['dragover', 'dragleave', 'drop'])) {
    addEventListener(
      type,
      (event) => {
        event.preventDefault();
        zone.classList.toggle('over', type === 'dragover');
        if (type === 'drop') take(event.dataTransfer?.files[0]);
      },
      { signal },
    );
  }
  return zone;
}
