export const HALF_WORLD = 20037508.342789244;

export const vector = (sql, options) => ({ options: { sql, ...options } });

export const styled = (sql, cartocss, options) =>
  vector(sql, { cartocss, cartocss_version: '3.0.15', ...options });

/** A query for one row with this geometry, given in Web Mercator, and other columns. */
export function row(wkt, columns) {
  const geometry = `'SRID=3857;${wkt}'::geometry AS the_geom_webmercator`;
  return `SELECT ${columns ? `${columns}, ` : ''}${geometry}`;
}

/** Turns WKT in the pixels of tile 0/0/0, y downward, into Web Mercator. */
function inPixels(wkt) {
  const metres = (pixel) => (pixel / 128 - 1) * HALF_WORLD;
  return wkt.replace(/(-?[\d.]+) (-?[\d.]+)/g, (_pair, x, y) => `${metres(x)} ${-metres(y)}`);
}

export const pixelRow = (wkt, columns) => row(inPixels(wkt), columns);

export const box = (left, top, right, bottom) =>
  `((${left} ${top},${right} ${top},${right} ${bottom},${left} ${bottom},${left} ${top}))`;

/** The tile that holds a place, and the place's position in it at an extent of 4096. */
export function locate(lon, lat, z) {
  const across = ((lon + 180) / 360) * 2 ** z;
  const down = ((1 - Math.atanh(Math.sin((lat * Math.PI) / 180)) / Math.PI) / 2) * 2 ** z;
  const [x, y] = [across, down].map(Math.floor);
  return { path: `${z}/${x}/${y}`, x: (across - x) * 4096, y: (down - y) * 4096 };
}
