# At a kink, minimises the largest of tangent planes measured by finite differences.
name: cutting_planes
