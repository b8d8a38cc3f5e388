// Bundles the studio and the shared map's page into dist/web.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

const PAGES = ['studio', 'view'];
/** Served as they are, under these names. */
const COPIES = {
  'maplibre-worker.js': 'node_modules/maplibre-gl/dist/maplibre-gl-worker.mjs',
  'countries.json': 'node_modules/world-atlas/countries-50m.json',
  'icon.svg': 'web/icon.svg',
};

/**
 * The licence of each package that one of these files belongs to.
 * @param {string} root
 * @param {string[]} files
 */
function licencesOf(root, files) {
  const folders = files.flatMap(
    (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? [],
  );
  const texts = [...new Set(folders)].sort().map((folder) => {
    const read = (/** @type {string} */ file) => fs.readFileSync(join(root, folder, file), 'utf8');
    const licence = fs.readdirSync(join(root, folder)).find((file) => /^licen[cs]e/i.test(file));
    if (!licence) throw new Error(`${folder} has no licence file to ship`);
    const { name, version } = JSON.parse(read('package.json'));
    return `${name} ${version}\n\n${read(licence).trim()}\n`;
  });
  return texts.join(`\n${'-'.repeat(80)}\n\n`);
}

/** @param {string} root */
export async function bundlePages(root) {
  const assets = join(root, 'dist/web/assets');
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: PAGES.flatMap((page) => [
      { in: `web/${page}/main.tsx`, out: page },
      { in: `web/styles/${page}.css`, out: page },
    ]),
    outdir: assets,
    bundle: true,
    splitting: true,
    minify: true,
    format: 'esm',
    target: ['es2023', 'chrome120', 'firefox120', 'safari17'],
    loader: { '.woff2': 'file' },
    legalComments: 'none',
    metafile: true,
    logLevel: 'warning',
  });

  for (const page of PAGES) {
    fs.cpSync(join(root, `web/${page}/index.html`), join(root, `dist/web/${page}.html`));
  }
  for (const [name, file] of Object.entries(COPIES))
    fs.cpSync(join(root, file), join(assets, name));
  const shipped = [...Object.keys(metafile.inputs), ...Object.values(COPIES)];
  fs.writeFileSync(join(assets, 'licences.txt'), licencesOf(root, shipped));
  for (const name of fs.readdirSync(assets).filter((file) => /\.(js|css|json)$/.test(file))) {
    fs.writeFileSync(join(assets, `${name}.gz`), gzipSync(fs.readFileSync(join(assets, name))));
  }
}
