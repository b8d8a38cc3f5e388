import type { LayerSpecification } from './maplibre/maplibre-gl.mjs';

const COLOURS = { land: '#f7f3e8', border: '#a9a08c', town: '#d1495b', label: '#22303c' };

export const CREDIT = 'Natural Earth · <a href="https://www.geonames.org">GeoNames</a> (CC BY 4.0)';

function layer(id: string, sql: string, cartocss: string): object {
  return { id, options: { sql, cartocss, cartocss_version: '3.0.15' } };
}

/** Holds no apostrophe, so that it can stand inside a shell's single quotes. */
export const MAP_CONFIG = {
  layers: [
    layer(
      'countries',
      'SELECT name, the_geom_webmercator FROM countries',
      `#l { polygon-fill: ${COLOURS.land}; line-color: ${COLOURS.border}; line-width: 0.6; }`,
    ),
    layer(
      'places',
      'SELECT name, population, the_geom_webmercator FROM places ' +
        'WHERE population > !scale_denominator! / 35 ORDER BY population DESC',
      `#l { marker-fill: ${COLOURS.town}; marker-width: 6; marker-line-color: white; ` +
        'marker-allow-overlap: true; marker-ignore-placement: true; ' +
        '::label { text-name: [name]; text-face-name: "DejaVu Sans Book"; text-dy: -6; ' +
        `text-fill: ${COLOURS.label}; text-halo-fill: white; text-halo-radius: 1.2; } }`,
    ),
  ],
};

/** The same look for the vector tiles, which the browser draws itself. */
export const VECTOR_LAYERS: LayerSpecification[] = [
  {
    id: 'land',
    type: 'fill',
    source: 'vector',
    'source-layer': 'countries',
    paint: { 'fill-color': COLOURS.land },
  },
  {
    id: 'borders',
    type: 'line',
    source: 'vector',
    'source-layer': 'countries',
    paint: { 'line-color': COLOURS.border, 'line-width': 0.7 },
  },
  {
    id: 'towns',
    type: 'circle',
    source: 'vector',
    'source-layer': 'places',
    paint: {
      'circle-color': COLOURS.town,
      'circle-radius': ['interpolate', ['linear'], ['sqrt', ['get', 'population']], 0, 2, 4000, 7],
      'circle-stroke-color': 'white',
      'circle-stroke-width': 1,
    },
  },
  {
    id: 'names',
    type: 'symbol',
    source: 'vector',
    'source-layer': 'places',
    layout: {
      'text-field': ['get', 'name'],
      'text-font': ['sans-serif'],
      'text-size': 12,
      'text-anchor': 'bottom',
      'text-offset': [0, -0.5],
    },
    paint: { 'text-color': COLOURS.label, 'text-halo-color': 'white', 'text-halo-width': 1.2 },
  },
];
