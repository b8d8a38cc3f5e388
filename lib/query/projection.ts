import { LON_LAT, type Box } from '../geo/tile.js';
import { float, type Statement } from './quote.js';

/** A point that comes back further than this from where it began is outside the projection. */
const ROUND_TRIP_DEGREES = 0.05;

/**
 * Projects a lattice of (steps + 1)² points over a box of degrees, and gives the count, bounds and
 * hull of those that the projection can represent. ST_Transform raises an error on the others, and
 * only a DO block can catch one; it hands its answer on through a transaction-local setting.
 */
export function projectLatticeQuery(box: Box, steps: number, srid: number): Statement {
  const prelude = `DO $$
    DECLARE
      spot geometry;
      projected geometry;
      kept geometry[] := '{}';
    BEGIN
      FOR i IN 0..${steps} LOOP
        FOR j IN 0..${steps} LOOP
          spot := ST_SetSRID(ST_MakePoint(
            ${float(box.west)} + i * ${float((box.east - box.west) / steps)},
            ${float(box.south)} + j * ${float((box.north - box.south) / steps)}), ${LON_LAT});
          BEGIN
            projected := ST_Transform(spot, ${srid});
            IF ST_DWithin(ST_Transform(projected, ${LON_LAT}), spot, ${ROUND_TRIP_DEGREES})
              OR ST_DWithin(ST_ShiftLongitude(ST_Transform(projected, ${LON_LAT})),
                ST_ShiftLongitude(spot), ${ROUND_TRIP_DEGREES})
            THEN
              kept := kept || projected;
            END IF;
          EXCEPTION WHEN internal_error THEN NULL;
          END;
        END LOOP;
      END LOOP;
      PERFORM set_config('tilewright.lattice', kept::text, true);
    END $$`;
  const text = `SELECT count(*), min(ST_X(p)), min(ST_Y(p)), max(ST_X(p)), max(ST_Y(p)),
      ST_AsText(ST_ConvexHull(ST_Collect(p)))
    FROM unnest(current_setting('tilewright.lattice')::geometry[]) p`;
  return { prelude, text };
}
