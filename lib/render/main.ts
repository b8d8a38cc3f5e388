// The entry point of a renderer process.
import { messageOf } from '../errors.js';
import type { Answer, JobMessage } from './jobs.js';
import { loadMapnik } from './mapnik.js';
import { Painter } from './painter.js';

async function answer(work: () => unknown): Promise<void> {
  let reply: Answer;
  try {
    reply = { output: await work() };
  } catch (error) {
    reply = { error: messageOf(error) };
  }
  process.send?.(reply);
}

// An ordinary exit would wait for Mapnik's thread, however long it draws.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
// These reach the whole process group, while the server still has requests to finish.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => undefined);

await answer(() => {
  const painter = new Painter(loadMapnik());
  process.on('message', ({ kind, input }: JobMessage) => {
    void answer(() => painter[kind](input as never));
  });
});
