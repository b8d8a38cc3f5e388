import { createRequire } from 'node:module';
import type { Settings } from '../config/settings.js';
import { messageOf } from '../errors.js';
import { packagePath } from '../package.js';
import { RenderPool } from '../render/pool.js';
import { ok, problem, versionFinding, type Finding } from './finding.js';

const require = createRequire(import.meta.url);

async function checkMapnik(settings: Settings): Promise<Finding> {
  const renderers = new RenderPool(settings);
  try {
    await renderers.run('ping', null);
    const { version } = require('@mapnik/mapnik/package.json') as { version: string };
    return ok('mapnik', `Mapnik starts (@mapnik/mapnik ${version})`);
  } catch (error) {
    const [reason] = messageOf((error as Error).cause ?? error).split('\n');
    return problem(
      'mapnik',
      `Mapnik does not start (${reason}).`,
      'Run `npm install --include=optional` on this machine: Mapnik is built for each platform.',
    );
  } finally {
    await renderers.close();
  }
}

export async function checkMachine(settings: Settings): Promise<Finding[]> {
  const { engines } = require(packagePath('package.json')) as { engines: { node: string } };
  return [
    versionFinding('Node', process.versions.node, engines.node.replace('>=', '')),
    await checkMapnik(settings),
  ];
}
