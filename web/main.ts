import { Map as MapLibre, NavigationControl } from './maplibre/maplibre-gl.mjs';
import type { StyleSpecification } from './maplibre/maplibre-gl.mjs';
import { CREDIT, MAP_CONFIG, VECTOR_LAYERS } from './sample-map.js';

const MAPS_URL = new URL('api/v1/map', location.href).href;

function show(id: string, text: string): void {
  const element = document.getElementById(id);
  if (element) element.textContent = text;
}

function showRequests(tiles: string): void {
  const config = JSON.stringify(MAP_CONFIG, null, 1).replace(/\n */g, ' ');
  const body = config
    .replaceAll('{ "id"', '\n  { "id"')
    .replace(/ "(sql|cartocss)":/g, '\n    "$1":');
  show('create', `curl ${MAPS_URL} \\\n  -H 'Content-Type: application/json' \\\n  -d '${body}'`);
  show('fetch', `curl -O ${tiles}/4/8/5.mvt\n\ncurl -O ${tiles}/4/8/5.png`);
}

async function createMap(): Promise<string> {
  const response = await fetch(MAPS_URL, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(MAP_CONFIG),
  });
  const { layergroupid, errors } = (await response.json()) as {
    layergroupid?: string;
    errors?: string[];
  };
  if (layergroupid) return `${MAPS_URL}/${layergroupid}`;
  const hint =
    'The sample tables come with `tilewright demo`; try the request with SQL of your own.';
  throw new Error(`${errors?.join(' ')}. ${hint}`);
}

function styleFor(kind: string, base: string): StyleSpecification {
  if (kind === 'vector') {
    const tiles = [`${base}/{z}/{x}/{y}.mvt`];
    const vector = { type: 'vector', tiles, attribution: CREDIT } as const;
    return { version: 8, sources: { vector }, layers: VECTOR_LAYERS };
  }
  const tiles = [`${base}/{z}/{x}/{y}${devicePixelRatio > 1 ? '@2x' : ''}.png`];
  const raster = { type: 'raster', tiles, tileSize: 256, attribution: CREDIT } as const;
  return {
    version: 8,
    sources: { raster },
    layers: [{ id: 'picture', type: 'raster', source: 'raster' }],
  };
}

function drawMap(base: string): void {
  let kind = 'vector';
  const map = new MapLibre({
    container: 'map',
    style: styleFor(kind, base),
    center: [10, 46],
    zoom: 4,
    hash: true,
  });
  map.addControl(new NavigationControl());
  map.on('error', ({ error }) => show('status', error.message));
  map.on('idle', () => {
    const features = map.queryRenderedFeatures().filter(({ layer }) => layer.id === 'towns');
    const vector = `The browser draws ${features.length} places from vector tiles.`;
    show('status', kind === 'vector' ? vector : 'The server draws these tiles from the CartoCSS.');
  });

  const choice = document.getElementById('kind') as HTMLFieldSetElement;
  choice.disabled = false;
  choice.addEventListener('change', ({ target }) => {
    kind = (target as HTMLInputElement).value;
    map.setStyle(styleFor(kind, base));
  });
}

showRequests(`${MAPS_URL}/LAYERGROUPID`);
try {
  const base = await createMap();
  showRequests(base);
  drawMap(base);
} catch (error) {
  show('status', `There is no map to show: ${(error as Error).message}`);
}
