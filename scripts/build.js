// `npm run build`, and npm's `prepare` step, which builds the package for `npm pack` and git URLs.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { build, COMPILER, install, ROOT } from './checkout.js';

// After `npm ci --omit=dev` there is no compiler, and none is wanted.
const productionInstall =
  process.env.npm_lifecycle_event === 'prepare' &&
  existsSync(join(ROOT, 'node_modules')) &&
  !existsSync(COMPILER);

if (!productionInstall) {
  if (!existsSync(COMPILER)) await install();
  await build();
}
