// The build copies the library itself to this place in dist/web.
export * from 'maplibre-gl';
