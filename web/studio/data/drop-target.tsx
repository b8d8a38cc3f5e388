import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { Icon } from '../../ui/icon.js';
import { importFile } from '../state/importing.js';
import { notify } from '../state/notice.js';

/** The whole window takes a file. */
export function DropTarget(): VNode | null {
  const [over, setOver] = useState(false);
  useEffect(() => {
    // Ahead of the editors, which would paste the file's text.
    const onFiles = (
      type: 'dragover' | 'dragleave' | 'drop',
      handle: (event: DragEvent) => void,
    ): void =>
      addEventListener(
        type,
        (event) => {
          if (!event.dataTransfer?.types.includes('Files')) return;
          event.preventDefault();
          event.stopPropagation();
          handle(event);
        },
        { capture: true },
      );
    onFiles('dragover', () => setOver(true));
    onFiles('dragleave', ({ relatedTarget }) => setOver(relatedTarget !== null));
    onFiles('drop', ({ dataTransfer }) => {
      setOver(false);
      const [file, ...more] = dataTransfer?.files ?? [];
      if (more.length > 0)
        notify('Drop one file at a time. Zip the parts of a Shapefile together.');
      else if (file) importFile(file);
    });
  }, []);
  if (!over) return null;
  return (
    <div class="drop-veil">
      <Icon name="upload" /> Drop it to add a layer
    </div>
  );
}
