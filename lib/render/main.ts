// The entry point of a renderer process.
import { rmSync } from 'node:fs';
import { messageOf } from '../errors.js';
import { ImageFolder } from './image-folder.js';
import type { Answer, JobMessage } from './jobs.js';
import { loadMapnik } from './mapnik.js';
import { Painter } from './painter.js';

const [imageFolder = '', fontsDir] = process.argv.slice(2);

async function answer(work: () => unknown): Promise<void> {
  let reply: Answer;
  try {
    reply = { output: await work() };
  } catch (error) {
    reply = { error: messageOf(error) };
  }
  process.send?.(reply);
}

process.on('disconnect', () => {
  rmSync(imageFolder, { recursive: true, force: true });
  // An ordinary exit would wait for Mapnik's thread, however long it draws.
  process.kill(process.pid, 'SIGKILL');
});
// These reach the whole process group, while the server still has requests to finish.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => undefined);

await answer(() => {
  const mapnik = loadMapnik(fontsDir);
  const painter = new Painter(mapnik, new ImageFolder(imageFolder, mapnik));
  process.on('message', ({ kind, input }: JobMessage) => {
    void answer(() => painter[kind](input as never));
  });
});
