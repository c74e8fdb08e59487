/* Intel MKL's side of the benchmarks. It reads a case from each line, and prints the seconds that a
 * value took and an answer to check. The work is that of src/cases/generators.rs. */

#include <mkl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { BUFFER = 2048, FILLS = 2048, DIMENSION = 32 };

static _Alignas(64) double buffer[BUFFER];

static void require(int status) {
    if (status != VSL_STATUS_OK) {
        fprintf(stderr, "MKL returned status %d\n", status);
        exit(1);
    }
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static double mean_power(int square) {
    double sum = 0;
    for (int i = 0; i < BUFFER; i++) sum += square ? buffer[i] * buffer[i] : buffer[i];
    return sum / BUFFER;
}

int main(void) {
    MKLVersion version;
    mkl_get_version(&version);
    printf("%d.%d, on its path for %s\n", version.MajorVersion, version.UpdateVersion, version.Processor);
    fflush(stdout);

    const unsigned seeds[6] = {12345, 12345, 12345, 12345, 12345, 12345};
    char name[64];
    while (scanf("%63s", name) == 1) {
        int normal = !strcmp(name, "normal"), sobol = !strcmp(name, "sobol");
        int family = strcmp(name, "mrg32k3a") ? VSL_BRNG_MT19937 : VSL_BRNG_MRG32K3A;
        VSLStreamStatePtr stream;
        require(sobol ? vslNewStream(&stream, VSL_BRNG_SOBOL, DIMENSION) : vslNewStreamEx(&stream, family, 6, seeds));
        double start = now();
        for (int fill = 0; fill < FILLS; fill++) {
            require(normal ? vdRngGaussian(VSL_RNG_METHOD_GAUSSIAN_ICDF, stream, BUFFER, buffer, 0, 1)
                           : vdRngUniform(VSL_RNG_METHOD_UNIFORM_STD, stream, BUFFER, buffer, 0, 1));
        }
        double seconds = now() - start;
        require(vslDeleteStream(&stream));
        printf("%.6e %.17g\n", seconds / BUFFER / FILLS, normal || sobol ? mean_power(normal) : buffer[BUFFER - 1]);
        fflush(stdout);
    }
    return 0;
}
