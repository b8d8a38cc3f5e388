// The map as a file: the server's static image, on the outlines that only the browser has.
import { MercatorCoordinate } from 'maplibre-gl';
import { BASE, BASE_CREDIT, BASE_FADES, countries } from '../../map/base-map.js';
import type { Sheet } from '../../map/sheet.js';
import type { Stage } from '../../map/stage.js';

const SCALE = 2;
/** The server's limit, before doubling. */
const LONGEST_SIDE = 4096;

async function drawOutlines(
  context: CanvasRenderingContext2D,
  { map, tileZoom }: Stage,
): Promise<void> {
  const { width, height } = context.canvas;
  const world = 256 * SCALE * 2 ** tileZoom;
  const centre = MercatorCoordinate.fromLngLat(map.getCenter().wrap());
  const land = new Path2D();
  for (const ring of (await countries()).flatMap(({ coordinates }) => coordinates.flat())) {
    ring.forEach(([lng = 0, lat = 0], index) => {
      const { x, y } = MercatorCoordinate.fromLngLat({ lng, lat: Math.max(-86, lat) });
      land[index === 0 ? 'moveTo' : 'lineTo']((x - centre.x) * world, (y - centre.y) * world);
    });
  }
  context.fillStyle = BASE.sea;
  context.fillRect(0, 0, width, height);
  Object.assign(context, {
    fillStyle: BASE.land,
    strokeStyle: BASE.border,
    lineWidth: 0.7 * SCALE,
  });
  const copies = Math.ceil(width / world / 2);
  for (let copy = -copies; copy <= copies; copy++) {
    context.setTransform(1, 0, 0, 1, width / 2 + copy * world, height / 2);
    context.fill(land);
    context.stroke(land);
  }
  context.resetTransform();
}

export async function downloadPicture(stage: Stage, sheet: Sheet, name: string): Promise<void> {
  const { map, client, element, tileZoom } = stage;
  // The same area as on the screen, at the whole zoom of its tiles.
  const stretch = 2 ** (tileZoom - 1 - map.getZoom());
  const side = (pixels: number): number => Math.min(LONGEST_SIDE, Math.round(pixels * stretch));
  const { lng, lat } = map.getCenter().wrap();
  const outlined = map.getZoom() < (BASE_FADES[0] + BASE_FADES[1]) / 2;
  const view = [
    tileZoom,
    lat.toFixed(7),
    lng.toFixed(7),
    side(element.clientWidth),
    side(element.clientHeight),
  ].join('/');
  const credit = outlined ? `?attribution=${encodeURIComponent(BASE_CREDIT)}` : '';
  const response = await client.fetch(
    `${client.maps}/static/center/${sheet.created.layergroupid}/${view}@${SCALE}x.png${credit}`,
  );
  const layers = await createImageBitmap(await response.blob());

  const canvas = Object.assign(document.createElement('canvas'), {
    width: layers.width,
    height: layers.height,
  });
  const context = canvas.getContext('2d') as CanvasRenderingContext2D;
  context.fillStyle = BASE.land;
  context.fillRect(0, 0, canvas.width, canvas.height);
  if (outlined) await drawOutlines(context, stage);
  context.drawImage(layers, 0, 0);

  const file = await new Promise<Blob | null>((resolve) => canvas.toBlob(resolve));
  if (!file) throw new Error('The picture is too large for this browser.');
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement('a'), { href, download: `${name}.png` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
