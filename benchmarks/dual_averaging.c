/* Dual averaging on hinge losses over a ball, written for this one case: 5 dimensions, one row for each agent, and
   eight trials side by side in a machine vector. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DIM = 5, TRIALS = 8 };
typedef double Point[DIM][TRIALS];

#define EACH_TRIAL _Pragma("omp simd") for (int t = 0; t < TRIALS; t++)
#define EACH_ENTRY _Pragma("GCC unroll 5") for (int j = 0; j < DIM; j++) EACH_TRIAL

void dual_averaging(int agents, int steps, double radius, double scale, const int *offsets, const int *columns,
                    const double *weights, const double (*signed_features)[DIM], Point *restrict average) {
    Point *memory = aligned_alloc(64, 3 * agents * sizeof(Point));
    memset(memory, 0, 3 * agents * sizeof(Point));
    for (int step = 1; step <= steps; step++) {
        Point *restrict x = memory, *restrict z = memory + (1 + step % 2) * agents;
        Point *restrict next = memory + (2 - step % 2) * agents;
        double share = 1.0 / step, alpha = -scale / sqrt(step);
        for (int i = 0; i < agents; i++) {
            Point dual = {{0}};
            double margin[TRIALS] = {0};
            for (int entry = offsets[i]; entry < offsets[i + 1]; entry++)
                EACH_ENTRY dual[j][t] += weights[entry] * z[columns[entry]][j][t];
            EACH_ENTRY margin[t] += signed_features[i][j] * x[i][j][t];
            EACH_TRIAL margin[t] = margin[t] < 1 ? 1.0 : 0.0;
            EACH_ENTRY next[i][j][t] = dual[j][t] - margin[t] * signed_features[i][j];
            EACH_ENTRY average[i][j][t] += share * (x[i][j][t] - average[i][j][t]);
        }
        for (int i = 0; i < agents; i++) {
            double length[TRIALS] = {0};
            EACH_ENTRY length[t] += next[i][j][t] * next[i][j][t];
            EACH_TRIAL {
                double reach = -alpha * sqrt(length[t]);
                length[t] = alpha * radius / (reach > radius ? reach : radius);
            }
            EACH_ENTRY x[i][j][t] = length[t] * next[i][j][t];
        }
    }
    free(memory);
}
