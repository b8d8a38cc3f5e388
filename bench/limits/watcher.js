// A thread that asks for /health and adds up the server's memory, whatever the main thread is busy with.
import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { familyOf, megabytesOf } from '../soak/processes.js';

const PAUSE_MS = 10;

/** @type {{ url: string, pid: number, capMb: number }} */
const { url, pid, capMb } = workerData;
const agent = new Agent({ keepAlive: true });
let worst = { healthMs: 0, megabytes: 0 };

/** @type {(root: number) => number} */
const megabytesOfTree = (root) => familyOf(root).reduce((sum, each) => sum + megabytesOf(each), 0);

setInterval(() => {
  worst.megabytes = Math.max(worst.megabytes, megabytesOfTree(pid));
  // As a container's limit would.
  if (worst.megabytes > capMb && megabytesOfTree(pid) > 0) process.kill(pid, 'SIGKILL');
}, 2 * PAUSE_MS);

parentPort?.on('message', () => {
  parentPort?.postMessage(worst);
  worst = { healthMs: 0, megabytes: 0 };
});

for (;;) {
  const started = performance.now();
  const healthy = await new Promise((resolve) => {
    get(`${url}/health`, { agent }, (response) =>
      response.resume().on('end', () => resolve(response.statusCode === 200)),
    ).on('error', () => resolve(false));
  });
  worst.healthMs = Math.max(worst.healthMs, healthy ? performance.now() - started : Infinity);
  await sleep(PAUSE_MS);
}
