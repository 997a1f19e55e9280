# Prints about a thousand exponential values a second, so that the other containers get their turn.
BEGIN {
    srand(seed)
    while (1) {
        for (count = 0; count < 100; count++) print -log(1 - rand()) / rate
        system("sleep 0.1")
    }
}
