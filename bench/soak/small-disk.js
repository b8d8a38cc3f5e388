import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** @typedef {Awaited<ReturnType<typeof mountSmallDisk>>} SmallDisk */

const MEGABYTES = 8;
const MOUNT = `mount -t tmpfs -o size=${MEGABYTES}m none "$0"`;

/** As any user where the system allows that, else as root. */
const namespace = ['-Urm', '-m'].find(
  (flags) => spawnSync('unshare', [flags, 'sh', '-c', MOUNT, tmpdir()]).status === 0,
);

export const canMount = namespace !== undefined;

/** A tmpfs that only one process has mounted, so that it goes when that does, which is when we do. */
export async function mountSmallDisk() {
  const script = `${MOUNT} && echo && read -r _`;
  const holder = spawn('unshare', [String(namespace), 'sh', '-c', script, tmpdir()]);
  await Promise.race([once(holder.stdout, 'data'), once(holder, 'exit')]);
  if (holder.exitCode !== null) throw new Error('A tmpfs cannot be mounted here');
  const path = join(`/proc/${holder.pid}/root`, tmpdir());
  const ballast = join(path, 'ballast');

  return {
    path,
    /** Takes all the room that is left. */
    fill() {
      try {
        appendFileSync(ballast, Buffer.alloc((MEGABYTES + 1) * 2 ** 20));
      } catch (error) {
        if (/** @type {NodeJS.ErrnoException} */ (error).code === 'ENOSPC') return;
      }
      throw new Error('The small disk did not fill up');
    },
    free: () => rmSync(ballast, { force: true }),
    unmount: () => void holder.kill(),
  };
}
