/* Compiles the vector kernels once per instruction set, and tells which ones can run here. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "simd_types.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define X86_PATHS
#include <immintrin.h>

#define PATH avx512
#define LANES 8
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define NATIVE(operation) _mm512_##operation##_pd
#include "simd_path.h"

#define PATH avx2
#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#define NATIVE(operation) _mm256_##operation##_pd
#include "simd_path.h"
#endif

/* Two lanes are SSE2 or NEON. A compiler without vector types gets plain doubles, and
 * -DMADSFW_SCALAR tests that code with one that has them. */
#define PATH portable
#if defined(__GNUC__) && !defined(MADSFW_SCALAR)
#define LANES 2
#else
#define LANES 1
#endif
#define TARGET
#include "simd_path.h"

enum { MAX_PATHS = 3 };

/* Lists the paths that this processor runs, fastest first, and returns their number. */
static int supported_paths(const simd_t **paths) {
    int count = 0;
#ifdef X86_PATHS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        paths[count++] = &kernels_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        paths[count++] = &kernels_avx2;
#endif
    paths[count++] = &kernels_portable;
    return count;
}
