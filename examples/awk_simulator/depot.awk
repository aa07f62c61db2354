# A simulator in awk: the distance from a depot at (x, y) to the farthest of five towns.
# The depot must lie in the half-plane x + y <= 6; outside it, the answer is a separator.

BEGIN { towns = split("0 8 0 2 5", town_x); split("0 0 6 3 4", town_y) }

{
    # The question is {"id": 7, "x": [1.5, 2.5]}.
    sub(/^[^[]*\[/, ""); sub(/\].*/, ""); gsub(/"/, ""); split($0, point, ",")
    x = point[1] + 0; y = point[2] + 0

    if (x + y > 6) {
        printf "{\"separator\": [1, 1], \"depth\": %.17g}\n", x + y - 6
        exit
    }
    farthest = 0
    for (i = 1; i <= towns; i++) {
        distance = sqrt((x - town_x[i]) ^ 2 + (y - town_y[i]) ^ 2)
        if (distance > farthest) { farthest = distance; town = i }
    }
    print "the farthest town is number", town
    # Print every digit: awk's default of six would make the answers contradict each other.
    printf "{\"value\": %.17g, \"subgradient\": [%.17g, %.17g]}\n", \
        farthest, (x - town_x[town]) / farthest, (y - town_y[town]) / farthest
}
