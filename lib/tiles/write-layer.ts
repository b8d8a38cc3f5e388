import { PbfWriter } from 'pbf';

// Field numbers of the vector tile specification.
const TILE_LAYER = 3;
const LAYER = { name: 1, feature: 2, extent: 5, version: 15 };
const FEATURE = { type: 3, geometry: 4 };

export interface EncodedFeature {
  type: number;
  commands: number[];
}

/** A vector tile of one layer, whose features have no properties. */
export function writeLayer(name: string, extent: number, features: EncodedFeature[]): Buffer {
  const layer = new PbfWriter();
  layer.writeVarintField(LAYER.version, 2);
  layer.writeStringField(LAYER.name, name);
  layer.writeVarintField(LAYER.extent, extent);
  for (const { type, commands } of features) {
    const feature = new PbfWriter();
    feature.writeVarintField(FEATURE.type, type);
    feature.writePackedVarint(FEATURE.geometry, commands);
    layer.writeBytesField(LAYER.feature, feature.finish());
  }
  const tile = new PbfWriter();
  tile.writeBytesField(TILE_LAYER, layer.finish());
  return Buffer.from(tile.finish());
}
