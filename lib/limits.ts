/** The limits that are not settings. docs/configuration.md lists them all. */
export const LIMITS = {
  layersPerMap: 100,
  layerIdLength: 255,
  affectedTables: 1000,
  zoom: 30,
  bufferPixels: 1024,
  /** Requests that may wait for one role's connections, or for a renderer. */
  queueLength: 1000,
  /** Request line and headers together: the room for a MapConfig sent by GET. */
  headerBytes: 64 * 1024,
  connectMs: 5000,
  rendererHeapMb: 512,
} as const;
